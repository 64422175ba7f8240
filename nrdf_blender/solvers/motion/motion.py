"""A take on a joint tree, in the world: Y is up, and lengths are in metres of an adult."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation
from ...body.human import HUMAN, LIMBS
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, X, apply, frame, length, rotation_of, transform, transposed
from ...rig.binding import JointBinding
from ...rig.clip import Clip
from .floor import find_up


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


def legs_of(binding: JointBinding) -> list[list[int]]:
    if binding.is_human:
        return LIMBS[:2]
    feet = {leg[2] for leg in collision_pairs(binding.tree).legs}
    branches = [branch for branch in binding.tree.branches if branch[-1] in feet]
    legs = [[joint for joint in branch if joint in binding.mapped] for branch in branches]
    return [leg for leg in legs if len(leg) > 2]


class World:
    """The way from a clip to its `Motion`, and back. The clip's body must have legs."""

    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        binding = clip.binding
        legs = legs_of(binding)
        poses, points = clip.joints()

        rest = binding.points(binding.skeleton.rest)
        posed_leg = np.median(length(np.diff(points[:, legs[0]], axis=1)).sum(1))
        rest_leg = length(np.diff(rest[legs[0]], axis=0)).sum()
        determinants = np.linalg.det(clip.placement[:, :3, :3])
        metre = binding.metre * posed_leg / rest_leg * np.abs(determinants).mean() ** (1 / 3)
        scales = np.full(3, 1 / max(metre, 1e-30))
        if determinants[0] < 0:  # a mirrored object is seen in a mirror, so that its left is its left
            scales[0] *= -1
        matrices = transform(np.diag(scales), np.zeros(3)) @ clip.placement

        up = find_up(self._transformed(matrices, points), legs)
        upright = frame(X if up[0] == 0 else np.roll(up, 1), up).T
        self._matrices = transform(upright, np.zeros(3)) @ matrices
        self._rotations = rotation_of(self._matrices)
        poses[:, 0] = self._rotations @ poses[:, 0]
        self.motion = Motion(binding.tree, legs, clip.times, poses, self._transformed(self._matrices, points))

    @staticmethod
    def _transformed(matrices: Array, points: Array) -> Array:
        return points @ transposed(matrices[:, :3, :3]) + matrices[:, None, :3, 3]

    def clip(self, motion: Motion, with_root: bool) -> Clip:
        """The clip, playing `motion`. Without the root, the body stays where it was."""
        poses = motion.poses.copy()
        poses[:, 0] = transposed(self._rotations) @ poses[:, 0]
        if not with_root:
            return self._clip.posed(poses)
        centre = motion.points[:, self._clip.binding.centre].mean(1)
        inverse = np.linalg.pinv(self._matrices[:, :3, :3])
        return self._clip.posed(poses, apply(inverse, centre - self._matrices[:, :3, 3]))
