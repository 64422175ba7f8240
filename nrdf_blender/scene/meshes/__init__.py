"""Meshes as triangles, obstacles, and new figures."""
