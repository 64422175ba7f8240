"""Retarget: another armature's motion on the active character."""
