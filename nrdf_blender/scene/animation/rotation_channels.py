"""Rotations over many frames to and from the values of a rotation mode."""

import numpy as np
from mathutils import Matrix

from ...geometry.eulers import continuous_eulers, continuous_quaternions, euler_to_matrix
from ...geometry.matrices import Array, length, matrix_to_quat, quat_to_matrix, rotvec_to_matrix, unit
from ..armature.channels import rotation_to_values

_LARGEST_VALUE = 1e12  # past this, or NaN, a channel is corrupt
_SHORTEST_QUATERNION = 1e-6
_WXYZ_TO_XYZW = [1, 2, 3, 0]
_XYZW_TO_WXYZ = [3, 0, 1, 2]


def values_to_rotations(mode: str, values: Array) -> Array:
    """(frames, channels) to (frames, 3, 3), with NaN where they are no rotation."""
    valid = (abs(values) < _LARGEST_VALUE).all(1)
    values = values.copy()
    values[~valid] = 1
    if mode == "QUATERNION":
        valid &= length(values) > _SHORTEST_QUATERNION
        values[~valid] = 1
        rotations = quat_to_matrix(values[:, _WXYZ_TO_XYZW])
    elif mode == "AXIS_ANGLE":
        rotations = rotvec_to_matrix(values[:, :1] * unit(values[:, 1:]))
    else:
        rotations = euler_to_matrix(values, mode)
    rotations[~valid] = np.nan
    return rotations


def rotations_to_values(mode: str, rotations: Array, near: Array) -> Array:
    """The inverse, as continuous curves that start nearest to `near`."""
    if mode == "QUATERNION":
        return continuous_quaternions(matrix_to_quat(rotations)[:, _XYZW_TO_WXYZ], near)
    if mode != "AXIS_ANGLE":
        return continuous_eulers(rotations, mode, near)
    rows = [tuple(near)]
    for rotation in rotations:
        rows.append(rotation_to_values(mode, Matrix(rotation).to_quaternion(), rows[-1]))
    return np.array(rows[1:])
