"""An armature's bones, channels and controls."""
