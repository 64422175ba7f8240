"""Reach. `planning` says what pose a person would take for the targets, and `reach` goes there without a collision."""
