"""Learned models of plausible poses, and their weight files."""
