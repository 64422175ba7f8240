"""Collision shapes, distances between them, and the exact mesh check."""
