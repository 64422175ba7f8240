"""Adapts a binding to the planes in which a rig, or its take, bends its knees and elbows.

A rest pose with straight limbs does not show them, and some takes bend far from the usual ones: CMU's elbows by
about 25 degrees. Such a joint is not at fault, and a repaired one must not stick out from the frames around it.
"""

import dataclasses

import numpy as np

from ..body.hinges import BONE_DIRECTIONS, HINGES
from ..body.human import HIPS, HUMAN
from ..geometry.matrices import (
    Array,
    apply,
    cross,
    degrees_between,
    length,
    rotvec_to_matrix,
    swing,
    transposed,
    unit,
)
from .binding import JointBinding

_CLEAR_BEND = 30  # degrees
_MOST_TILT = np.radians(55)  # past this the joint is at fault, not the rig
_LEAST_BEND = 0.01  # its sine
_LEAST_SAMPLES = 5


def _weighted_median(values: Array, weights: Array) -> float:
    order = values.argsort()
    return values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]


def _tilts(joint: int, bend_axes: Array) -> Array:
    """The angles about the bone, from a joint's standard hinge to each of `bend_axes`."""
    return np.arctan2(cross(HINGES[joint], bend_axes) @ BONE_DIRECTIONS[joint], bend_axes @ HINGES[joint])


def with_hinges_of(binding: JointBinding, motion: Array) -> JointBinding:
    """`motion` is rig poses from a take with a key on every frame, (samples, bones, 4, 4)."""
    poses = binding.pose_of(motion)
    axes = binding.axes.copy()
    for joint in HINGES.keys() & binding.mapped:
        parent = HUMAN.parents[joint]
        bone = BONE_DIRECTIONS[joint]
        rotations = poses[:, joint]
        bends = degrees_between(bone, rotations @ bone)
        bend_axes = cross(bone, rotations @ bone)
        tilts = {parent: _tilts(joint, bend_axes)}
        if parent in HIPS:  # a forearm twists freely, and a shin does not
            tilts[joint] = _tilts(joint, apply(transposed(rotations), bend_axes))

        bent = bends > _CLEAR_BEND
        seen = bent & (np.abs(tilts[parent]) < _MOST_TILT)
        if seen.sum() < max(_LEAST_SAMPLES, bent.sum() / 2):
            continue
        for tilted, angles in tilts.items():
            tilt = _weighted_median(angles[seen].clip(-_MOST_TILT, _MOST_TILT), bends[seen] ** 2)
            axes[tilted] = axes[tilted] @ rotvec_to_matrix(bone * tilt)
    return dataclasses.replace(binding, axes=axes)


def with_hinges_at_rest(binding: JointBinding, joints: list[int]) -> JointBinding:
    """For knees and elbows that IK bends, which it does in the plane of their slight bend at rest."""
    rest = binding.skeleton.rest
    pose = binding.pose_of(rest)
    for joint in joints:
        bend_axis = cross(BONE_DIRECTIONS[joint], pose[joint] @ BONE_DIRECTIONS[joint])
        if length(bend_axis) > _LEAST_BEND:
            pose[joint] = rotvec_to_matrix(np.radians(2 * _CLEAR_BEND) * unit(bend_axis)) @ pose[joint]
    return with_hinges_of(binding, np.tile(binding.posed(rest, pose), (_LEAST_SAMPLES, 1, 1, 1)))


def with_level_hinges(binding: JointBinding, neutral: Array) -> JointBinding:
    """A knee or an elbow that is bent a little to the side in a `neutral` rig pose is the character's build.

    The line from the limb's root to its end stays true, or a bow-legged character's feet would cross.
    """
    pose = binding.pose_of(neutral)
    axes = binding.axes.copy()
    for joint, hinge in HINGES.items():
        upper = BONE_DIRECTIONS[joint]
        lower = pose[joint] @ upper
        into_plane = swing(lower, lower - (lower @ hinge) * hinge)
        onto_line = swing(upper + into_plane @ lower, upper + lower)
        parent = HUMAN.parents[joint]
        axes[parent] = axes[parent] @ onto_line
        axes[joint] = axes[joint] @ pose[joint].T @ onto_line @ into_plane @ pose[joint]
    return dataclasses.replace(binding, axes=axes)
