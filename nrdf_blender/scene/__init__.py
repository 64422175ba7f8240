"""Armatures, actions and meshes to and from arrays."""
