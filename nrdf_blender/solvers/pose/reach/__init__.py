"""Reach. `planning` says what pose a person would take, and `reach` goes there without a collision."""
