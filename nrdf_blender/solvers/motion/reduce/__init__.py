"""Reduce Keys: where the keys should go."""
