"""A take on a joint tree, in the world: Y is up, and lengths are in metres of an adult."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.articulation import Articulation
from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world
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


def legs_of(binding: JointBinding) -> list[list[int]]:
    if binding.is_human:
        return LIMBS[:2]
    feet = {leg[2] for leg in collision_pairs(binding.tree).legs}
    branches = [branch for branch in binding.tree.branches if branch[-1] in feet]
    legs = [[joint for joint in branch if joint in binding.mapped] for branch in branches]
    return [leg for leg in legs if len(leg) > 2]


class World:
    """The way from a clip to its `Motion`, and back. The clip's body must have legs."""

    def __init__(self, clip: Clip, up: Array | None = None) -> None:
        """Without `up`, a direction in Blender's world, the take shows which way that is."""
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

        if up is None:
            up = find_up(self._transformed(matrices, points), legs)
        upright = frame(X if up[0] == 0 else np.roll(up, 1), up).T
        self._matrices = transform(upright, np.zeros(3)) @ matrices
        self._rotations = rotation_of(self._matrices)
        poses[:, 0] = self._rotations @ poses[:, 0]
        self.motion = Motion(binding.tree, legs, clip.times, poses, self._transformed(self._matrices, points))

    def located(self, points: Array) -> Array:
        """Where points of the rig's space are in the motion's, on the first frame."""
        return points @ self._matrices[0, :3, :3].T + self._matrices[0, :3, 3]

    def in_rig(self, shifts: Array) -> Array:
        """Shifts (frames, 3) in the motion's space, as the rig has them."""
        return apply(np.linalg.pinv(self._matrices[:, :3, :3]), shifts)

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
        return self._clip.posed(poses, self.in_rig(centre - self._matrices[:, :3, 3]))
