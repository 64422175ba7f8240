"""A whole body from tracked devices."""
