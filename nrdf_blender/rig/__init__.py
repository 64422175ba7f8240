"""A user's skeleton onto a joint tree: mapping, names, calibration and clips."""
