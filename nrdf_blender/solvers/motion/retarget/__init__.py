"""Retargeting: rotations carry over between bodies, and positions are met on the new one."""
