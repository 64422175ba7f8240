"""Which of a human's joints are at fault, and which of those faults are past saving."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch

from ...body.hinges import BONE_DIRECTIONS, HINGES
from ...body.human import HUMAN, WHOLE_LIMBS, part
from ...geometry.matrices import Array, Mask, cross, degrees_apart, transposed
from ...geometry.quaternions import difference
from ...priors.field import JointField
from ...priors.tensors import to_numpy, to_torch
from .snap import is_flip

_FLIP_ANGLE = np.radians(125)  # a smaller twist is one that went too far
_MUCH_MORE_ORDINARY = 45  # degrees
_FOLDED = np.pi / 2  # radians of excess; no knee or elbow that is only bent to the side has more
_BACKWARD = 0.15  # the sine of a bend the wrong way, whatever the bend to the side
_LEAST_FLIP = 1.5  # margins of excess
# Degrees from the bone above, about any axis. No look, hand or foot goes so far.
_REVERSED = np.array([{"head": 140, "wrist": 125, "ankle": 125}.get(part(name), np.inf) for name in HUMAN.names])


class Faults(NamedTuple):
    """Each is (poses, joints)."""

    at_fault: Mask
    past_saving: Mask


def _untwists(field: JointField, poses: Array, nearest: Array, joint: int, child: int) -> Mask:
    """Whether a child would be much more ordinary if it stayed still while its parent was turned back."""
    mean = to_numpy(field.mean[child])
    staying = transposed(nearest[:, joint]) @ poses[:, joint] @ poses[:, child]
    return degrees_apart(staying, mean) < degrees_apart(poses[:, child], mean) - _MUCH_MORE_ORDINARY


@torch.no_grad()
def faults_of(field: JointField, poses: Array) -> Faults:
    """Of a human. Past saving is a shape that nobody meant: a backward knee or elbow, a flip, or a reversed end.

    A flip that another joint of the limb undoes has changed no shape, and is not among them.
    """
    quats = to_torch(poses, field)
    verdict = field.verdict(quats)
    excess = verdict.excess.cpu().numpy()
    relative_excess = excess / np.radians(HUMAN.margins)
    at_fault = relative_excess > 1
    if not at_fault.any():
        return Faults(at_fault, at_fault)

    nearest_quats = verdict.nearest
    looks_flipped = is_flip(HUMAN, difference(quats, nearest_quats), _FLIP_ANGLE).cpu().numpy()
    flipped = looks_flipped & (relative_excess > _LEAST_FLIP)
    lost = flipped | at_fault & (degrees_apart(poses, np.eye(3)) > _REVERSED)
    nearest = to_numpy(nearest_quats)
    for joint in HINGES:
        bend_axes = cross(BONE_DIRECTIONS[joint], poses[:, joint] @ BONE_DIRECTIONS[joint])
        lost[:, joint] |= excess[:, joint] > _FOLDED
        lost[:, joint] |= at_fault[:, joint] & (bend_axes @ HINGES[joint] < -_BACKWARD)
    for limb in WHOLE_LIMBS:
        if not flipped[:, limb].any():
            continue
        is_undone = flipped[:, limb].any(-1) & (at_fault[:, limb].sum(-1) > 1)
        for joint, child in pairwise(limb):
            is_undone |= flipped[:, joint] & _untwists(field, poses, nearest, joint, child)
        lost[:, limb] &= ~is_undone[:, None]
    return Faults(at_fault, lost)
