"""A take on a joint tree, in the world: Y is up, and lengths are in metres of an adult."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.articulation import Articulation
from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world
from ...body.tree import JointTree
from ...geometry.matrices import Array, transform


@dataclass(frozen=True, eq=False)
class Motion:
    tree: JointTree
    legs: list[list[int]]  # the joints of each leg that the body stands on, down to the foot
    times: Array  # (frames,), in seconds
    poses: Array  # (frames, joints, 3, 3)
    points: Array  # (frames, joints, 3)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def step(self) -> float:
        """The usual time from one frame to the next."""
        return float(np.median(np.diff(self.times))) if len(self) > 1 else 1.0

    @property
    def feet(self) -> list[int]:
        return [leg[-1] for leg in self.legs]

    @cached_property
    def transforms(self) -> Array:
        """Each joint's axes and position, (frames, joints, 4, 4)."""
        return transform(local_to_world(self.tree.parents, self.poses), self.points)

    def posed(self, poses: Array) -> "Motion":
        """With other rotations, and the root where it is."""
        points = self.body(slice(None)).posture(poses, self.points[:, 0]).points
        return dataclasses.replace(self, poses=poses, points=points)

    def body(self, frames: slice | np.ndarray) -> Articulation:
        return Articulation(self.tree, self.poses[frames], self.points[frames])

    def turned(self, rotation: Array, centre: Array) -> "Motion":
        poses = self.poses.copy()
        poses[:, 0] = rotation @ poses[:, 0]
        return dataclasses.replace(self, poses=poses, points=(self.points - centre) @ rotation.T + centre)

    def shifted(self, shifts: Array) -> "Motion":
        """The whole body moved by (frames, 3)."""
        return dataclasses.replace(self, points=self.points + shifts[:, None])


def human_motion(times: Array, poses: Array, points: Array) -> Motion:
    return Motion(HUMAN, LIMBS[:2], times, poses, points)
