"""Interpolate and Breakdown."""
