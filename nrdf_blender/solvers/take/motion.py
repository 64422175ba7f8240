"""A take on a joint tree, in a world whose up is Y."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.articulation import Articulation, Posture
from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world
from ...body.tree import JointTree
from ...geometry.matrices import Array, Indices, slerp, transform


@dataclass(frozen=True, eq=False)
class Motion:
    tree: JointTree
    legs: list[list[int]]  # the joints of each leg that the body stands on, down to the foot
    times: Array  # (frames,), in seconds
    poses: Array  # (frames, joints, 3, 3)
    points: Array  # (frames, joints, 3)
    metre: float = 1.0  # one metre of an adult in the units of `points`. Characters in one world each have theirs

    def __len__(self) -> int:
        return len(self.times)

    @property
    def step(self) -> float:
        """The usual time from one frame to the next."""
        return float(np.median(np.diff(self.times))) if len(self) > 1 else 1.0

    @property
    def feet(self) -> list[int]:
        return [leg[-1] for leg in self.legs]

    @property
    def soles(self) -> list[list[int]]:
        """The joints of each foot: a human's ankle and toe, or the end of a creature's leg."""
        return [[foot, *self.tree.children(foot)] for foot in self.feet]

    @cached_property
    def transforms(self) -> Array:
        """Each joint's axes and position, (frames, joints, 4, 4)."""
        return transform(local_to_world(self.tree.parents, self.poses), self.points)

    def part(self, frames: slice | Indices | list[int]) -> "Motion":
        return dataclasses.replace(
            self, times=self.times[frames], poses=self.poses[frames], points=self.points[frames]
        )

    def with_part(self, frames: slice, part: "Motion") -> "Motion":
        poses, points = self.poses.copy(), self.points.copy()
        poses[frames], points[frames] = part.poses, part.points
        return dataclasses.replace(self, poses=poses, points=points)

    def postures(self, frames: slice | Indices) -> Posture:
        return Posture(self.poses[frames], self.transforms[frames])

    def body(self, frames: slice | Indices) -> Articulation:
        return Articulation(self.tree, self.poses[frames], self.points[frames], self.metre)

    def smoothed(self, values: Array, seconds: float) -> Array:
        """Any values (frames, ...) of this take, blurred over about that time."""
        return gaussian_filter1d(values, seconds / self.step, axis=0)

    def velocities(self, points: Array) -> Array:
        """Of any points (frames, ..., 3) of this take, in each step from one frame to the next."""
        return (np.diff(points, axis=0).T / np.diff(self.times)).T

    def rates(self, values: Array) -> Array:
        """The same for any values (frames, ...), on each frame."""
        return np.gradient(values, self.times, axis=0) if len(self) > 1 else np.zeros_like(values)

    def posed(self, poses: Array) -> "Motion":
        """With other rotations, and the root where it is."""
        points = self.body(slice(None)).posture(poses, self.points[:, 0]).points
        return dataclasses.replace(self, poses=poses, points=points)

    def toward(self, other: "Motion", share: float) -> "Motion":
        """Part of the way to another on the same frames."""
        if share >= 1:
            return other
        shifted = self.shifted(share * (other.points - self.points)[:, 0])
        return shifted.posed(slerp(self.poses, other.poses, share))

    def turned(self, rotation: Array, centre: Array) -> "Motion":
        poses = self.poses.copy()
        poses[:, 0] = rotation @ poses[:, 0]
        return dataclasses.replace(self, poses=poses, points=(self.points - centre) @ rotation.T + centre)

    def resized(self, metre: float) -> "Motion":
        """In a world whose units make one metre of an adult that long."""
        return dataclasses.replace(self, points=self.points * (metre / self.metre), metre=metre)

    def shifted(self, shifts: Array) -> "Motion":
        """The whole body moved by (frames, 3)."""
        return dataclasses.replace(self, points=self.points + shifts[:, None])


def human_motion(times: Array, poses: Array, points: Array) -> Motion:
    return Motion(HUMAN, LIMBS[:2], times, poses, points)
