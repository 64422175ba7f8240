"""One training loop, and a trainer for each model."""
