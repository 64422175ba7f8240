"""Where a human's mass is, from Winter's table of segments (Biomechanics and Motor Control of Human Movement)."""

import numpy as np

from ..geometry.matrices import Array
from .human import HUMAN, part

# Each segment's share of the whole, divided evenly between the joints at its ends.
_TRUNK, _HEAD, _UPPER_ARM, _FOREARM_AND_HAND, _THIGH, _SHIN_AND_FOOT = 0.497, 0.081, 0.028, 0.022, 0.1, 0.061
_AT_JOINTS = {
    "head": _HEAD,
    "shoulder": _TRUNK / 4 + _UPPER_ARM / 2,
    "elbow": (_UPPER_ARM + _FOREARM_AND_HAND) / 2,
    "wrist": _FOREARM_AND_HAND / 2,
    "hip": _TRUNK / 4 + _THIGH / 2,
    "knee": (_THIGH + _SHIN_AND_FOOT) / 2,
    "ankle": _SHIN_AND_FOOT / 2,
}
MASSES = np.array([_AT_JOINTS.get(part(name), 0) for name in HUMAN.names])  # they add up to 1


def centre_of_mass(points: Array) -> Array:
    """(..., joints, 3) to (..., 3)."""
    return MASSES @ points
