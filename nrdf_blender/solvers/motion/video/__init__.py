"""A take from what one still camera saw."""
