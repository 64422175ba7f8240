"""The priors and networks by themselves, with no Blender."""
