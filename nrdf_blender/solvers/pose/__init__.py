"""Solvers for one pose: snap, reach, generation, suggestions, keypoints and depenetration."""
