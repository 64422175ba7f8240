"""Carries rotations between a rig's bones and the joints of a tree, both ways."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..body.human import HUMAN, LIMBS
from ..body.kinematics import local_to_world, world_to_local
from ..body.tree import JointTree
from ..geometry.matrices import Array, Mask, length, rotation_of, slerp, transposed
from .calibration import calibrate, joint_points
from .limbs import NO_BONE
from .mapping import map_bones
from .skeleton import Skeleton
from .twist import TwistBone, twist_bones, with_twists_folded

MOTION_SAMPLES = 48  # poses enough to show how a rig bends
_ADULT_LEG = 0.82  # metres from hip to ankle
_ADULT_SPAN = 1.7  # metres across the joints of any body


def metre_of(points: Array) -> float:
    """One metre of an adult, for a human whose joints are at `points`."""
    return float(length(np.diff(points[LIMBS[0]], axis=0)).sum()) / _ADULT_LEG


def metre_across(points: Array) -> float:
    """The same for any other body, at rest."""
    return float(length(points - points.mean(0)).max()) * 2 / _ADULT_SPAN


@dataclass(frozen=True, eq=False)
class JointBinding:
    tree: JointTree
    skeleton: Skeleton
    bones: tuple[int, ...]  # for each joint, a bone or NO_BONE
    axes: Array  # (joints, 3, 3): each joint's standard axes in its bone's space
    twists: dict[int, TwistBone] = field(default_factory=dict)  # by the joints that have one

    @cached_property
    def mapped(self) -> list[int]:
        """The joints that have a bone."""
        return [joint for joint, bone in enumerate(self.bones) if bone != NO_BONE]

    @cached_property
    def is_human(self) -> bool:
        return self.tree == HUMAN

    @cached_property
    def centre(self) -> list[int]:
        """The joints whose middle is the body's place."""
        return [chain[0] for chain in LIMBS[:2]] if self.is_human else [0]

    @cached_property
    def detached(self) -> list[int]:
        """Hands and feet whose bones do not hang from their limb's, but from a control, as in some game rigs."""
        pairs = [chain[1:] for chain in LIMBS if {*chain} <= {*self.mapped}] if self.is_human else []
        return [end for middle, end in pairs if not self.skeleton.under[self.bones[end], self.bones[middle]]]

    @cached_property
    def metre(self) -> float:
        """One metre of an adult, in the rig's units."""
        points = self.points(self.skeleton.rest)
        return metre_of(points) if self.is_human else metre_across(points)

    def points(self, rig_poses: Array) -> Array:
        """The joints' places, (..., joints, 3)."""
        return joint_points(self.skeleton, self.bones, rig_poses, self.tree.parents)

    def bone_name(self, joint: int) -> str:
        return self.skeleton.names[self.bones[joint]]

    def mapped_parent(self, joint: int) -> int:
        """The nearest joint above that has a bone."""
        parent = self.tree.parents[joint]
        return parent if parent < 0 or self.bones[parent] != NO_BONE else self.mapped_parent(parent)

    def carrier(self, joint: int) -> int | None:
        """The joint whose bone does the rotating for this one: itself, or the next mapped one below."""
        while self.bones[joint] == NO_BONE:
            below = self.tree.children(joint)
            if len(below) != 1:
                return None
            joint = below[0]
        return joint

    @cached_property
    def _gaps(self) -> list[tuple[int, int, float]]:
        """For each missing joint: a joint further on, and its share of the rotation from its parent to there.

        A missing joint of the spine takes a part of the chest's rotation. Any other stays neutral.
        """
        gaps = []
        for joint in sorted(set(range(len(self.tree))) - set(self.mapped)):
            carrier = self.carrier(joint)
            is_on_midline = self.tree.opposites[joint] == joint
            if carrier is None or not is_on_midline or not self.tree.children(carrier):
                gaps.append((joint, joint, 0.0))
                continue
            below = carrier
            steps = 1
            while below != joint:
                below = self.tree.parents[below]
                steps += 1
            gaps.append((joint, carrier, 1 / steps))
        return gaps

    def bones_of(self, joint: int) -> list[int]:
        """A mapped joint's bone, and then its twist bone if it has one."""
        return [self.bones[joint], *([self.twists[joint].bone] if joint in self.twists else [])]

    def rotations_of(self, rig_poses: Array) -> Array:
        """The rotation of each joint's bone in the rig's space, with its twist bone's, (..., joints, 3, 3)."""
        return rotation_of(with_twists_folded(self.twists, self.bones, rig_poses).take(self.bones, -3))

    def pose_of(self, rig_poses: Array) -> Array:
        """Rig poses (..., bones, 4, 4) to the tree's pose, (..., joints, 3, 3)."""
        return self.pose_from_rotations(self.rotations_of(rig_poses))

    def pose_from_rotations(self, rotations: Array) -> Array:
        """The inverse of `rotations_for`."""
        world = rotations @ self.axes
        for joint, carrier, share in self._gaps:
            above = world[..., self.tree.parents[joint], :, :]
            world[..., joint, :, :] = slerp(above, world[..., carrier, :, :], share) if share else above
        return world_to_local(self.tree.parents, world)

    def rotations_for(self, pose: Array) -> Array:
        """The rotation in the rig's space that each joint's bone has in a pose, (..., joints, 3, 3)."""
        return local_to_world(self.tree.parents, pose) @ transposed(self.axes)

    def as_held(self, pose: Array) -> Array:
        """The pose that the rig shows when it is given this one. They differ where it lacks a joint."""
        return self.pose_from_rotations(self.rotations_for(pose)) if self._gaps else pose.copy()

    def turning_with(self, joints: Collection[int]) -> Mask:
        """Which joints rotate if the bones of `joints` do: they, and missing ones that share their rotation."""
        sharing = [joint for joint, carrier, share in self._gaps if share and carrier in joints]
        return np.isin(range(len(self.tree)), [*joints, *sharing])

    def posed(self, rig_poses: Array, pose: Array) -> Array:
        """`rig_poses` with the mapped bones rotated into `pose`. Other bones keep their place on their parent."""
        rotations = self.rotations_for(pose)
        local = world_to_local(self.skeleton.parents, rig_poses)
        twisted = {joint: twist.present(rig_poses, self.bones[joint]) for joint, twist in self.twists.items()}
        joint_of = {self.bones[joint]: joint for joint in self.mapped}
        result = local.copy()
        corrections = {}  # by bone, in the rig's space
        for bone, parent in enumerate(self.skeleton.parents):
            if parent >= 0:
                result[..., bone, :, :] = result[..., parent, :, :] @ local[..., bone, :, :]
            linear = result[..., bone, :3, :3]  # its scale stays, and only its rotation is replaced
            if bone in joint_of:
                joint = joint_of[bone]
                wanted = rotations[..., joint, :, :]
                corrections[bone] = wanted @ transposed(rotation_of(linear))
                if twist := self.twists.get(joint):
                    present = rotation_of(linear) @ twisted[joint]
                    corrections[bone], corrections[twist.bone] = twist.shared(present, wanted)
            if bone in corrections:
                result[..., bone, :3, :3] = corrections[bone] @ linear
        for joint in self.detached:
            end, middle = self.bones[joint], self.bones[self.tree.parents[joint]]
            carried = (
                result[..., middle, :, :]
                @ np.linalg.pinv(rig_poses[..., middle, :, :])
                @ rig_poses[..., end, :, :]
            )
            shift = (carried - result[..., end, :, :])[..., None, :3, 3]
            result[..., :3, 3][..., self.skeleton.under[:, end], :] += shift
        return result


def bind_human(
    skeleton: Skeleton,
    bones: tuple[int, ...],
    twists: dict[int, TwistBone],
    motion: Array | None = None,
    neutral: Array | None = None,
) -> JointBinding:
    """`motion` and `neutral` are as `calibrate` takes them."""
    motion, neutral = (
        None if poses is None else with_twists_folded(twists, bones, poses) for poses in (motion, neutral)
    )
    return JointBinding(HUMAN, skeleton, bones, calibrate(skeleton, bones, motion, neutral), twists)


def fit_human(skeleton: Skeleton, motion: Array | None = None) -> JointBinding:
    """Map and calibrate a humanoid. `motion` is some of its rig poses, (samples, bones, 4, 4)."""
    if motion is not None and len(motion) > MOTION_SAMPLES:
        motion = motion[np.linspace(0, len(motion) - 1, MOTION_SAMPLES).astype(int)]
    bones = map_bones(skeleton, motion).bones
    return bind_human(skeleton, bones, twist_bones(skeleton, bones), motion)
