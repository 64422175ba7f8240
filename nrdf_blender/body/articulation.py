"""A character's own joints as a mechanism: its kinematics and their analytic Jacobians.

A *change* is a vector of `3 * (joints + 1)` degrees of freedom: a rotation vector for each joint about its own
axes, in radians, and then a translation of the root, in metres of an adult. Everything here takes one pose, or
any leading axes of frames.
"""

import copy
import functools
from dataclasses import dataclass

import numpy as np

from ..geometry.matrices import (
    Array,
    Indices,
    Mask,
    apply,
    cross,
    matrix_to_rotvec,
    rotvec_to_matrix,
    transform,
    transposed,
)
from .kinematics import local_to_world
from .tree import JointTree


@dataclass(frozen=True, eq=False)
class Posture:
    """A pose with its forward kinematics."""

    pose: Array  # (..., joints, 3, 3): each joint's rotation on its parent
    frames: Array  # (..., joints, 4, 4): each joint's axes and position in the rig's space

    @property
    def points(self) -> Array:
        return self.frames[..., :3, 3]

    @property
    def rotations(self) -> Array:
        return self.frames[..., :3, :3]

    def during(self, frames: Indices | Mask) -> "Posture":
        """Some of a take's."""
        return Posture(self.pose[frames], self.frames[frames])

    def in_metres(self, metre: float) -> Array:
        """`frames`, with their positions in metres of an adult."""
        return self.frames if metre == 1 else transform(self.rotations, self.points / metre)


@functools.lru_cache(64)
def _moved_by(parents: tuple[int, ...]) -> Array:
    """[a, b] is 1 where turning joint b moves joint a. The last row is for what no joint moves."""
    moved_by = np.eye(len(parents) + 1, len(parents))
    for joint, parent in enumerate(parents[1:], 1):
        moved_by[joint] += moved_by[parent]
    moved_by.flags.writeable = False
    return moved_by


class Articulation:
    def __init__(self, tree: JointTree, pose: Array, points: Array, metre: float = 1.0) -> None:
        """From a pose, and where the joints are in it. `metre` is one metre of an adult in the rig's units."""
        self.tree = tree
        self.metre = metre
        self.freedoms = 3 * (len(tree) + 1)

        parents = list(tree.parents[1:])
        parent_axes = local_to_world(tree.parents, pose)[..., parents, :, :]
        bones = points[..., 1:, :] - points[..., parents, :]
        self.offsets = np.zeros_like(points)
        self.offsets[..., 1:, :] = apply(transposed(parent_axes), bones)

        self.moved_by = _moved_by(tree.parents)
        self.start = self.posture(pose, points[..., 0, :])

    def starting_at(self, posture: Posture) -> "Articulation":
        return Articulation(self.tree, posture.pose, posture.points, self.metre)

    def in_metres(self) -> "Articulation":
        """The same, with its lengths in metres of an adult."""
        scaled = copy.copy(self)
        scaled.metre, scaled.offsets = 1.0, self.offsets / self.metre
        scaled.start = Posture(self.start.pose, self.start.in_metres(self.metre))
        return scaled

    def posture(self, pose: Array, root: Array) -> Posture:
        local = transform(pose, self.offsets)
        local[..., 0, :3, 3] = root
        return Posture(pose, local_to_world(self.tree.parents, local))

    def changed(self, posture: Posture, change: Array) -> Posture:
        by_joint = change.reshape(*change.shape[:-1], -1, 3)
        pose = posture.pose @ rotvec_to_matrix(by_joint[..., :-1, :])
        root = posture.points[..., 0, :] + self.metre * by_joint[..., -1, :]
        return self.posture(pose, root)

    def difference(self, start: Posture, end: Posture) -> Array:
        """The change that leads from one posture to another along the geodesic, (..., freedoms)."""
        rotvecs = matrix_to_rotvec(transposed(start.pose) @ end.pose)
        translation = (end.points[..., :1, :] - start.points[..., :1, :]) / self.metre
        by_joint = np.concatenate([rotvecs, translation], -2)
        return by_joint.reshape(*by_joint.shape[:-2], -1)

    def directional_jacobian(self, posture: Posture, joints: Indices, points: Array, directions: Array) -> Array:
        """Metres that each of `points` (..., n, 3) moves along its direction, (..., n, freedoms).

        Each point is fixed to one of `joints`, (n,) or (..., n). Joint -1 is still.
        """
        moved_by = self.moved_by[joints]
        turning = np.flatnonzero(moved_by.reshape(-1, len(self.tree)).any(0))
        levers = (points[..., None, :, :] - posture.points[..., turning, None, :]) / self.metre
        moments = cross(levers, directions[..., None, :, :]) * transposed(moved_by)[..., turning, :, None]
        by_joint = (moments @ posture.rotations[..., turning, :, :]).swapaxes(-2, -3)
        jacobian = np.zeros((*by_joint.shape[:-2], len(self.tree) + 1, 3))
        jacobian[..., turning, :] = by_joint
        jacobian = jacobian.reshape(*by_joint.shape[:-2], self.freedoms)
        jacobian[..., -3:] = directions * self.moved_by[joints, :1]
        return jacobian

    def position_jacobian(self, posture: Posture, joint: int) -> Array:
        """Of a joint's position, in metres, (..., 3, freedoms)."""
        joints = np.full(3, joint)
        return self.directional_jacobian(posture, joints, posture.points[..., joints, :], np.eye(3))

    def rotation_jacobian(self, posture: Posture, joint: int) -> Array:
        """Of a joint's rotation about the rig's axes, (..., 3, freedoms)."""
        by_joint = (posture.rotations * self.moved_by[joint, :, None, None]).swapaxes(-2, -3)
        jacobian = np.zeros((*by_joint.shape[:-2], self.freedoms))
        jacobian[..., :-3] = by_joint.reshape(*by_joint.shape[:-2], -1)
        return jacobian
