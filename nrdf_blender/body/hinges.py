"""A human's knees and elbows."""

import numpy as np

from ..geometry.matrices import Array, X, Y, cross, length, rotvec_to_matrix, transposed, unit
from .human import HUMAN, LIMBS

# The axis that each one flexes about, in its parent's frame.
HINGES = {chain[1]: axis for chain, axis in zip(LIMBS, (X, X, -Y, Y), strict=True)}
MAX_FLEXION = np.radians(148)
_CLEAR_BEND = 0.4  # the sine of a bend from which a limb shows its plane
BONE_DIRECTIONS = unit(np.array(HUMAN.offsets))  # of the bone that ends in each joint


def flexion(pose: Array, joint: int) -> Array:
    """A knee's or elbow's bend in radians, negative if backwards, for poses (..., joints, 3, 3)."""
    upper = BONE_DIRECTIONS[joint]
    lower = pose[..., joint, :, :] @ upper
    axis = cross(upper, lower)
    angle = np.arctan2(length(axis), lower @ upper)
    return np.copysign(angle, axis @ HINGES[joint])


def backward_bend(pose: Array, joint: int) -> Array:
    """How far a knee or an elbow is bent the wrong way, in radians. Zero where it is bent more to the side."""
    upper = BONE_DIRECTIONS[joint]
    axis = unit(cross(upper, pose[..., joint, :, :] @ upper))
    return np.where(axis @ HINGES[joint] < -np.sqrt(0.5), -flexion(pose, joint), 0)


def hinge_axis(pose: Array, joint: int) -> Array:
    """The axis of flexion in the joint's own frame, (..., 3)."""
    return transposed(pose[..., joint, :, :]) @ HINGES[joint]


def on_hinges(pose: Array) -> Array:
    """The same shape, with each thigh and upper arm twisted so that its limb bends about its hinge.

    Some captures turn an elbow or a knee like a ball joint, and the networks have learned that from them.
    """
    pose = pose.copy()
    for joint, hinge in HINGES.items():
        upper = BONE_DIRECTIONS[joint]
        axis = cross(upper, pose[..., joint, :, :] @ upper)
        forward = axis @ hinge
        sideways = cross(hinge, axis) @ upper
        tilt = np.arctan2(np.copysign(1, forward) * sideways, np.abs(forward))
        clarity = np.minimum(1, length(axis) / _CLEAR_BEND)
        twist = rotvec_to_matrix((clarity * tilt)[..., None] * upper)
        parent = HUMAN.parents[joint]
        pose[..., parent, :, :] = pose[..., parent, :, :] @ twist
        pose[..., joint, :, :] = transposed(twist) @ pose[..., joint, :, :]
    return pose
