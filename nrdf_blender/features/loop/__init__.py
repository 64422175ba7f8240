"""Make Loop: the best cycle of a take, as a new action that repeats."""
