"""Changes a take to meet pins, marks, a path and the ground, and joins two takes."""
