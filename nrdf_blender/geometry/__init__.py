"""Vectors and rotations, over any batch shape."""
