"""Twist bones that lie in a limb's chain, as on Daz figures: a thigh is a bend bone and then a twist bone.

The joint's rotation is the bend bone's with the twist bone's twist added, and a change is shared out likewise.
"""

from dataclasses import dataclass

import numpy as np

from ..body.human import LIMBS
from ..geometry.matrices import Array, apply, rotation_of, rotvec_to_matrix, transposed, unit
from .limbs import NO_BONE
from .skeleton import Skeleton


def twist_about(rotations: Array, axis: Array) -> Array:
    """The part of (..., 3, 3) that is about a unit `axis`, which leaves a swing that is applied after it."""
    skew = rotations - transposed(rotations)
    sine = (skew[..., [2, 0, 1], [1, 2, 0]] * axis).sum(-1)
    cosine = np.trace(rotations, axis1=-2, axis2=-1) - (apply(rotations, axis) * axis).sum(-1)
    return rotvec_to_matrix(np.arctan2(sine, cosine)[..., None] * axis)


@dataclass(frozen=True, eq=False)
class TwistBone:
    bone: int  # the last before the next joint's
    axis: Array  # along the limb, in the bend bone's space
    on_bend_bone: Array  # its rotation there, at rest

    def present(self, rig_poses: Array, bend_bone: int) -> Array:
        """Its twist in rig poses, as a rotation in the bend bone's space."""
        bend, twist = (rotation_of(rig_poses[..., bone, :, :]) for bone in (bend_bone, self.bone))
        return twist_about(transposed(bend) @ twist @ self.on_bend_bone.T, self.axis)

    def shared(self, present: Array, wanted: Array) -> tuple[Array, Array]:
        """The way between two rotations of the joint, in the rig's space: a swing, and then a twist."""
        twist = wanted @ twist_about(transposed(present) @ wanted, self.axis) @ transposed(wanted)
        return transposed(twist) @ wanted @ transposed(present), twist


def twist_bones(skeleton: Skeleton, bones: tuple[int, ...]) -> dict[int, TwistBone]:
    """By a human's joints."""
    found = {}
    for chain in LIMBS:
        for joint, child in (chain[:2], chain[1:]):
            bend, below = bones[joint], bones[child]
            if NO_BONE in (bend, below) or skeleton.parents[below] == bend or not skeleton.under[below, bend]:
                continue
            twist = skeleton.parents[below]
            bend_axes, twist_axes = rotation_of(skeleton.rest[[bend, twist]])
            axis = unit(bend_axes.T @ (skeleton.rest[below, :3, 3] - skeleton.rest[bend, :3, 3]))
            found[joint] = TwistBone(twist, axis, bend_axes.T @ twist_axes)
    return found


def with_twists_folded(twists: dict[int, TwistBone], bones: tuple[int, ...], rig_poses: Array) -> Array:
    """Rig poses in which each bend bone has its twist bone's twist as well."""
    folded = rig_poses.copy() if twists else rig_poses
    for joint, twist in twists.items():
        bend = rotation_of(rig_poses[..., bones[joint], :, :])
        correction = bend @ twist.present(rig_poses, bones[joint]) @ transposed(bend)
        folded[..., bones[joint], :3, :3] = correction @ rig_poses[..., bones[joint], :3, :3]
    return folded
