"""Interpolate: the motion between keys."""
