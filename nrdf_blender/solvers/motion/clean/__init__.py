"""The mocap cleaner. `cleaner` divides a take, `stages` runs the stages in order, and most other files are one."""
