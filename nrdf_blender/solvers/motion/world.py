"""The way from a rig's clip to its motion in an upright world, and back."""

import numpy as np

from ...body.human import LIMBS
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, Indices, X, Z, apply, frame, length, rotation_of, transform, transposed
from ...rig.binding import JointBinding
from ...rig.clip import Clip
from ..take.motion import Motion
from .contacts.up import find_up


def legs_of(binding: JointBinding) -> list[list[int]]:
    if binding.is_human:
        return LIMBS[:2]
    feet = {leg[2] for leg in collision_pairs(binding.tree).legs}
    branches = [branch for branch in binding.tree.branches if branch[-1] in feet]
    legs = [[joint for joint in branch if joint in binding.mapped] for branch in branches]
    return [leg for leg in legs if len(leg) > 2]


def rig_motion(clip: Clip) -> Motion:
    """In the rig's own space, for what needs no floor."""
    binding = clip.binding
    return Motion(binding.tree, legs_of(binding), clip.times, *clip.joints(), binding.metre)


class World:
    """The way from a clip to its `Motion`, and back. The clip's body must have legs."""

    def __init__(self, clip: Clip, up: Array | None = None) -> None:
        """Without `up`, a direction in Blender's world, the take shows which way that is."""
        self.given = clip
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
            toes = [binding.tree.children(leg[-1]) for leg in legs] if binding.is_human else []
            up = Z if clip.is_upright else find_up(self._transformed(matrices, points), legs, toes)
        self.up = up
        self.size = float(metre)  # one metre of an adult, in Blender's world
        upright = frame(X if up[0] == 0 else np.roll(up, 1), up).T
        self.from_scene = transform(upright * scales, np.zeros(3))  # Blender's world, to the motion's space
        self._matrices = self.from_scene @ clip.placement
        self._rotations = rotation_of(self._matrices)
        poses[:, 0] = self._rotations @ poses[:, 0]
        self.motion = Motion(binding.tree, legs, clip.times, poses, self._transformed(self._matrices, points))

    def located(self, points: Array) -> Array:
        """Where points of the rig's space are in the motion's, on the first frame."""
        return points @ self._matrices[0, :3, :3].T + self._matrices[0, :3, 3]

    def in_scene(self, points: Array) -> Array:
        """Where points (..., 3) of the motion's space are in Blender's world."""
        return points @ np.linalg.inv(self.from_scene[:3, :3]).T

    def from_rig(self, transforms: Array, frames: Indices) -> Array:
        """Transforms (frames, 4, 4) of the rig's space on those frames, in the motion's, with no scale."""
        places = (self._matrices[frames] @ transforms)[:, :3, 3]
        return transform(self._rotations[frames] @ rotation_of(transforms), places)

    @staticmethod
    def _transformed(matrices: Array, points: Array) -> Array:
        return points @ transposed(matrices[:, :3, :3]) + matrices[:, None, :3, 3]

    def clip(self, motion: Motion, with_root: bool, frames: slice | Indices = slice(None)) -> Clip:
        """The clip, playing `motion`, or those frames of it. Without the root, the body stays where it was."""
        given, matrices = self.given.part(frames), self._matrices[frames]
        poses = motion.poses[frames].copy()
        poses[:, 0] = transposed(self._rotations[frames]) @ poses[:, 0]
        if not with_root:
            return given.posed(poses)
        centre = motion.points[frames][:, given.binding.centre].mean(1)
        return given.posed(poses, apply(np.linalg.pinv(matrices[:, :3, :3]), centre - matrices[:, :3, 3]))
