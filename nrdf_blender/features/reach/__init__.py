"""Reach: targets, solved at once, live or over a range of frames."""
