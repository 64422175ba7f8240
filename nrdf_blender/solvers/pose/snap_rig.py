"""The solvers for one pose of a mapped rig, (joints, 3, 3), in numpy, so that callers need no torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...body.kinematics import local_to_world
from ...body.tree import JointTree
from ...geometry.matrices import Array, rotvec_to_matrix, transposed, unit
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import PoseFlow
from ...priors.tensors import to_numpy, to_torch
from ...rig.binding import JointBinding
from .snap import margins, snap

# The swivel angles that are tried, in radians: zero first, and then further and further to either side.
_SWIVEL_ANGLES = np.radians([0, *(side * degrees for degrees in range(15, 181, 15) for side in (1, -1))])
_MAX_SWIVELLED_EXCESS = 0.5  # margins; a swivel that leaves more than this is no repair
_SWIVEL_TOLERANCE = 0.1  # margins; swivels that come this near to the best one count as sound
_FLIPPED_POLE_ANGLE = np.pi / 3  # radians; a pole that must move further than this was flipped


class Judgement(NamedTuple):
    plausibility: float  # from 0 to 1
    faults: dict[int, float]  # mapped joints at fault, worst first, with their excess in degrees


def _swivel_candidates(tree: JointTree, pose: Array, limb: list[int], positions: Array, hold_end: bool) -> Array:
    """The pose at each of the swivel angles, (angles, joints, 3, 3)."""
    upper, middle, end = limb
    axis = unit(positions[2] - positions[0])
    swivels = rotvec_to_matrix(_SWIVEL_ANGLES[:, None] * axis)
    world = local_to_world(tree.parents, pose)
    candidates = np.tile(pose, (len(swivels), 1, 1, 1))
    candidates[:, upper] = world[tree.parents[upper]].T @ swivels @ world[upper]
    if hold_end:
        candidates[:, end] = transposed(swivels @ world[middle]) @ world[end]
    return candidates


def _best_swivel(relative_excess: Array) -> int:
    """The index of the smallest sound swivel or, for a flipped pole, of the middle of the sound range."""
    sound = np.flatnonzero(relative_excess < relative_excess.min() + _SWIVEL_TOLERANCE)
    angles = _SWIVEL_ANGLES[sound]
    target_angle = 0.0
    if np.abs(angles).min() > _FLIPPED_POLE_ANGLE:
        target_angle = float(np.angle(np.exp(1j * angles).sum()))  # their circular mean
    return int(sound[np.cos(angles - target_angle).argmax()])


def _swivelled(field: JointField, pose: Array, limb: list[int], positions: Array) -> Array:
    """The pose with a limb rotated about the line to its end, if that alone makes the limb sound.

    This is what moving an IK pole does, and it leaves the hand or foot where the animator put it. That
    keeps its orientation too, unless it is only sound when it rotates with the limb.
    """
    for hold_end in (True, False):
        candidates = _swivel_candidates(field.tree, pose, limb, positions, hold_end)
        excess = field.verdict(to_torch(candidates, field)).excess
        relative_excess = (excess / margins(field))[:, limb].amax(-1).cpu().numpy()
        if relative_excess[0] <= 1:  # sound as it is
            return pose
        if relative_excess.min() <= _MAX_SWIVELLED_EXCESS:
            return candidates[_best_swivel(relative_excess)]
    return pose


@torch.no_grad()
def snap_rig(
    field: JointField,
    binding: JointBinding,
    pose: Array,
    strength: float,
    movable: set[int],
    swivels: Sequence[tuple[list[int], Array]] = (),
) -> Array:
    """The snapped pose. Only the bones of the `movable` joints rotate.

    `swivels` holds the three joints of each limb that is in IK, and their positions, (3, 3).
    """
    if strength >= 1:
        for limb, positions in swivels:
            pose = _swivelled(field, pose, limb, positions)

    def settle(poses: Tensor) -> Tensor:
        bone_rotations = binding.rotations_for(to_numpy(poses))
        return to_torch(binding.pose_from_rotations(bone_rotations), field)

    is_movable = [binding.carrier(joint) in movable for joint in range(len(pose))]
    mask = torch.tensor(is_movable, device=field.device)
    snapped, steps_taken = snap(field, to_torch(pose[None], field), strength, mask, settle)
    if steps_taken[0] == 0:
        return pose  # exactly, with no rounding to single precision
    return to_numpy(snapped[0])


def commonness(field: JointField, pose: Array) -> int:
    """How many in a hundred captured poses are rarer."""
    flow = beside(field, "body-flow", PoseFlow)
    return int(flow.percentile(to_torch(pose[None], field)))


@torch.no_grad()
def judge_rig(field: JointField, binding: JointBinding, pose: Array) -> Judgement:
    """The plausibility is one half where the worst joint just reaches its margin."""
    verdict = field.verdict(to_torch(pose[None], field))
    excess = np.degrees(verdict.excess[0].cpu().numpy())
    relative_excess = excess / field.tree.margins

    faults: dict[int, float] = {}
    for joint in np.argsort(-excess).tolist():
        if relative_excess[joint] > 1:
            carrier = binding.carrier(joint)
            if carrier is not None:
                faults.setdefault(carrier, float(excess[joint]))
    plausibility = 1 / (1 + relative_excess.max() ** 2)
    return Judgement(float(plausibility), faults)
