"""Skeletons, bone mapping, retargeting, kinematics and rotations."""
