"""Poses and actions from pictures and keypoint files."""
