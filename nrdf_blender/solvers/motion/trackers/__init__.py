"""A whole body from a few tracked devices."""
