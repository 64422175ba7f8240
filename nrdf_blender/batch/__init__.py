"""Cleaning many files: the same code serves the command line and Clean Folder."""
