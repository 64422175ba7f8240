"""Make Loop."""
