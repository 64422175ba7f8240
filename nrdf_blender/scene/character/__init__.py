"""An armature, its actions and its meshes, read and written as one body."""
