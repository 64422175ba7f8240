"""The mathematics of every tool, on arrays. Nothing here knows Blender."""
