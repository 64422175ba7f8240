"""Actions, curves and keys."""
