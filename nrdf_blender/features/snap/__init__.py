"""Snap to Plausible Pose, and the panel's verdict on a pose."""
