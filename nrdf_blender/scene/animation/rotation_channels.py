"""Rotations over many frames to and from the values of a rotation mode."""

import numpy as np
from mathutils import Matrix

from ...geometry.eulers import continuous_eulers, continuous_quaternions, euler_to_matrix
from ...geometry.matrices import Array, length, matrix_to_quat, quat_to_matrix, rotvec_to_matrix, unit
from ..armature.channels import rotation_to_values


def values_to_rotations(mode: str, values: Array) -> Array:
    """(frames, channels) to (frames, 3, 3), with NaN where they are no rotation."""

    sound = (abs(values) < 1e12).all(1)
    values = values.copy()
    values[~sound] = 1
    if mode == "QUATERNION":
        sound &= length(values) > 1e-6
        values[~sound] = 1
        rotations = quat_to_matrix(values[:, [1, 2, 3, 0]])
    elif mode == "AXIS_ANGLE":
        rotations = rotvec_to_matrix(values[:, :1] * unit(values[:, 1:]))
    else:
        rotations = euler_to_matrix(values, mode)
    rotations[~sound] = np.nan
    return rotations


def rotations_to_values(mode: str, rotations: Array, near: Array) -> Array:
    """The inverse, as continuous curves that start nearest to `near`."""
    if mode == "QUATERNION":
        return continuous_quaternions(matrix_to_quat(rotations)[:, [3, 0, 1, 2]], near)
    if mode != "AXIS_ANGLE":
        return continuous_eulers(rotations, mode, near)
    rows = [tuple(near)]
    for rotation in rotations:
        rows.append(rotation_to_values(mode, Matrix(rotation).to_quaternion(), rows[-1]))
    return np.array(rows[1:])
