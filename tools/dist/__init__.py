"""Builds the extension zips, and the index of a repository that serves them."""
