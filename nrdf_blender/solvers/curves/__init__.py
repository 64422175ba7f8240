"""Values over time: smoothing, splines and runs of frames."""
