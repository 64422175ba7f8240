"""The user's corrections to the bone map, its calibration, and its presets."""
