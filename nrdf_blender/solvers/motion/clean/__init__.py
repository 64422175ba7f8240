"""The mocap cleaner. `cleaner` runs the stages; each other module is one of them."""
