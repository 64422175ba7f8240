"""Suggest and Complete: whole poses from a few targets."""
