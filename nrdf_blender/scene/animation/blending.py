"""The values that a layer must hold, for the stack to play given ones. Blender's blend modes, inverted."""

import numpy as np

from ...geometry.eulers import continuous_quaternions
from ...geometry.matrices import Array, matrix_to_rotvec, rotvec_to_matrix, transposed
from .rotation_channels import rotations_to_values, values_to_rotations

# What a channel is where no strip moves it.
DEFAULTS = {
    "location": (0.0, 0.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
}


def _combined_quaternions(wanted: Array, beneath: Array, influence: float) -> Array:
    turns = transposed(values_to_rotations("QUATERNION", beneath)) @ values_to_rotations("QUATERNION", wanted)
    turns = rotvec_to_matrix(matrix_to_rotvec(turns) / influence)
    return rotations_to_values("QUATERNION", turns, np.array(DEFAULTS["rotation_quaternion"]))


def layer_values(name: str, wanted: Array, beneath: Array, mode: str, influence: float) -> Array:
    """For one property, (frames, channels). `mode` is any of Blender's but Multiply."""
    if name == "rotation_quaternion" and mode == "COMBINE":
        return _combined_quaternions(wanted, beneath, influence)
    if name == "rotation_quaternion":
        wanted = continuous_quaternions(wanted, beneath[0])
    change = (wanted - beneath) / influence
    by_mode = {"COMBINE": DEFAULTS[name] + change, "ADD": change, "SUBTRACT": -change, "REPLACE": beneath + change}
    return by_mode[mode]
