"""Adapts a retarget to the plane in which a take bends its knees.

Some takes leave the thigh untwisted and turn the knee like a ball joint. A knee that is repaired into
the rest pose's plane would then stick out from the frames around it. The corpus is read without this,
so the prior knows the spread of rigs for poses that come with no take.
"""

import dataclasses

import numpy as np

from ..body.human import LEG, SIDES, limb
from ..geometry.matrices import Array, Y, degrees_between, rotvec_to_matrix
from .binding import JointBinding

_CLEAR_BEND = 30  # degrees
_MOST_TILT = np.radians(55)  # past this the knee is at fault, not the rig
_LEAST_SAMPLES = 5


def _weighted_median(values: Array, weights: Array) -> float:
    order = values.argsort()
    return values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]


def with_knees_of(binding: JointBinding, motion: Array) -> JointBinding:
    """`motion` is rig poses from a take with a key on every frame, (samples, bones, 4, 4)."""
    poses, axes = binding.pose_of(motion), binding.axes.copy()
    for hip, knee, _ in (limb(side, LEG) for side in SIDES):
        turns = poses[:, knee]
        bends = degrees_between(Y, turns @ Y)
        in_thigh = np.cross(Y, turns @ Y)
        hinges = np.stack([in_thigh, np.einsum("sij,si->sj", turns, in_thigh)])
        tilts = np.arctan2(-hinges[..., 2], hinges[..., 0])
        bent = bends > _CLEAR_BEND
        seen = bent & (np.abs(tilts[0]) < _MOST_TILT)
        if seen.sum() >= max(_LEAST_SAMPLES, bent.sum() / 2):
            for joint, tilt in zip((hip, knee), tilts[:, seen].clip(-_MOST_TILT, _MOST_TILT), strict=True):
                axes[joint] = axes[joint] @ rotvec_to_matrix(Y * _weighted_median(tilt, bends[seen] ** 2))
    return dataclasses.replace(binding, axes=axes)
