"""Blender's data to and from arrays, and nothing else."""
