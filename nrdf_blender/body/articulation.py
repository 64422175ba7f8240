"""A character's own joints as a mechanism: its kinematics and their analytic Jacobians.

A change is a vector of `3 * (joints + 1)` numbers: a turn of each joint about its own axes, in radians,
and then a shift of the root.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..geometry.matrices import Array, cross, matrix_to_rotvec, rotvec_to_matrix, transform, transposed
from .kinematics import local_to_world
from .tree import JointTree


@dataclass(frozen=True, eq=False)
class Posture:
    pose: Array  # (joints, 3, 3)
    frames: Array  # (joints, 4, 4): each joint's axes and place in the rig's space

    @property
    def points(self) -> Array:
        return self.frames[:, :3, 3]

    @property
    def rotations(self) -> Array:
        return self.frames[:, :3, :3]

    def change_to(self, other: "Posture") -> Array:
        """Along the geodesic."""
        turns = matrix_to_rotvec(transposed(self.pose) @ other.pose)
        return np.concatenate([turns.ravel(), other.points[0] - self.points[0]])


class Articulation:
    def __init__(self, tree: JointTree, pose: Array, points: Array) -> None:
        """From one pose, and where the joints are in it."""
        self.tree, parents = tree, list(tree.parents[1:])
        turns = local_to_world(tree.parents, pose)
        self.offsets = np.zeros_like(points)
        self.offsets[1:] = (transposed(turns[parents]) @ (points[1:] - points[parents])[..., None])[..., 0]
        self.moved_by = np.eye(len(tree) + 1, len(tree))  # the last row is for what no joint moves
        for joint, parent in enumerate(parents, 1):
            self.moved_by[joint] += self.moved_by[parent]
        self.start = self.posture(pose, points[0])

    def starting_at(self, posture: Posture) -> "Articulation":
        return Articulation(self.tree, posture.pose, posture.points)

    def posture(self, pose: Array, root: Array) -> Posture:
        local = transform(pose, self.offsets)
        local[0, :3, 3] = root
        return Posture(pose, local_to_world(self.tree.parents, local))

    def changed(self, posture: Posture, change: Array) -> Posture:
        return self.posture(
            posture.pose @ rotvec_to_matrix(change[:-3].reshape(-1, 3)), posture.points[0] + change[-3:]
        )

    def along(self, posture: Posture, joints: NDArray[np.intp], points: Array, directions: Array) -> Array:
        """How fast points that are fixed to joints move along directions, (points, change). Joint -1 is still."""
        moments = cross(points[:, None] - posture.points, directions[:, None]) * self.moved_by[joints, :, None]
        turning = np.einsum("pjx,jxa->pja", moments, posture.rotations).reshape(len(points), -1)
        return np.hstack([turning, directions * self.moved_by[joints, :1]])

    def position(self, posture: Posture, joint: int) -> Array:
        """The Jacobian of a joint's place, (3, change)."""
        return self.along(posture, np.full(3, joint), posture.points[[joint] * 3], np.eye(3))

    def orientation(self, posture: Posture, joint: int) -> Array:
        """The Jacobian of a joint's turn about the rig's axes, (3, change)."""
        turning = (posture.rotations * self.moved_by[joint, :, None, None]).swapaxes(0, 1).reshape(3, -1)
        return np.hstack([turning, np.zeros((3, 3))])
