"""The solvers for one pose of a mapped rig, (joints, 3, 3), in numpy, so that callers need no torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...body.articulation import Articulation, Posture
from ...body.hinges import HINGES, backward_bend, flexion
from ...body.kinematics import local_to_world
from ...body.tree import JointTree
from ...geometry.matrices import Array, Mask, rotvec_to_matrix, slerp, transposed, unit
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import PoseFlow
from ...priors.tensors import to_numpy, to_torch
from ...rig.binding import JointBinding
from .faults import faults_of
from .same_shape import mended_in_shape, more_natural
from .snap import margins, snap

# The swivel angles that are tried, in radians: zero first, and then further and further to either side.
_SWIVEL_ANGLES = np.radians([0, *(side * degrees for degrees in range(15, 181, 15) for side in (1, -1))])
_MAX_SWIVELLED_EXCESS = 0.5  # margins; a swivel that leaves more than this is no repair
_KEPT_BEND = 0.5  # of a backward bend, that is kept as a forward one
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
    present = (field.verdict(to_torch(pose[None], field)).excess / margins(field))[0, limb].cpu().numpy()
    if present.max() <= 1:
        return pose
    for hold_end in (True, False):
        candidates = _swivel_candidates(field.tree, pose, limb, positions, hold_end)
        excess = field.verdict(to_torch(candidates, field)).excess
        by_joint = (excess / margins(field))[:, limb].cpu().numpy()
        if present[1] <= 1:  # a swivel does not change the knee or elbow, so a sound one has no say
            by_joint[:, 1] = 0
        relative_excess = by_joint.max(-1)
        if relative_excess.min() <= _MAX_SWIVELLED_EXCESS:
            return candidates[_best_swivel(relative_excess)]
    return pose


def _turned_back(field: JointField, binding: JointBinding, pose: Array, movable: Mask) -> Array:
    """Each `movable` joint that is at fault is rotated by itself. Returns `pose` itself if none is."""

    def settle(poses: Tensor) -> Tensor:
        return to_torch(binding.as_held(to_numpy(poses)), field)

    snapped, steps_taken = snap(field, to_torch(pose[None], field), torch.tensor(movable).to(field.device), settle)
    return to_numpy(snapped[0]) if steps_taken[0] else pose


def _bent_forward(pose: Array, broken: Array, lost: Mask) -> Array:
    """A knee or an elbow that was bent backwards was meant to be bent, where the field may only straighten it."""
    pose = pose.copy()
    for joint in (joint for joint in HINGES if lost[joint]):
        missing = _KEPT_BEND * backward_bend(broken, joint) - flexion(pose, joint)
        if backward_bend(broken, joint) > 0 and missing > 0:
            pose[joint] = rotvec_to_matrix(missing * HINGES[joint]) @ pose[joint]
    return pose


def _as_batch(body: Articulation, posture: Posture) -> Articulation:
    return Articulation(body.tree, posture.pose[None], posture.points[None], body.metre)


def _as_held(binding: JointBinding, body: Articulation, batch: Posture) -> Posture:
    return body.posture(binding.as_held(batch.pose[0]), batch.points[0, 0])


def _repaired(
    field: JointField, binding: JointBinding, body: Articulation, posture: Posture, movable: set[int]
) -> Posture:
    """What is past saving is turned back, the rest keeps its shape, and what that leaves is turned back too."""
    is_carried = np.array([binding.carrier(joint) in movable for joint in range(len(body.tree))])
    if binding.is_human:
        at_fault, lost = (mask[0] & is_carried for mask in faults_of(field, posture.pose[None]))
        if not at_fault.any():
            return posture
        if lost.any():
            pose = _turned_back(field, binding, posture.pose, lost)
            posture = body.posture(_bent_forward(pose, posture.pose, lost), posture.points[0])
        batch = _as_batch(body, posture)
        mended = mended_in_shape(field, batch, binding.turning_with(movable))
        if mended is batch.start:
            return posture
        posture = _as_held(binding, body, mended)
    pose = _turned_back(field, binding, posture.pose, is_carried)
    return posture if pose is posture.pose else body.posture(pose, posture.points[0])


@torch.no_grad()
def snap_rig(
    field: JointField,
    binding: JointBinding,
    body: Articulation,
    strength: float,
    movable: set[int],
    swivels: Sequence[list[int]] = (),
    keeps_shape: bool = True,
) -> Posture:
    """`body.start`, snapped; itself if nothing is at fault. Only the bones of the `movable` joints rotate.

    Below 1, `strength` goes part of the way. Above 1, the pose is also made more natural.
    `swivels` holds the three joints of each limb that is in IK.
    A body whose bones have collapsed has no shape to keep.
    """
    posture = body.start
    if not keeps_shape:
        pose = _turned_back(field, binding, posture.pose, np.isin(range(len(body.tree)), list(movable)))
        return (
            posture
            if pose is posture.pose
            else body.posture(slerp(posture.pose, pose, min(1, strength)), posture.points[0])
        )
    for limb in swivels if strength >= 1 else ():
        pose = _swivelled(field, posture.pose, limb, posture.points[limb])
        if pose is not posture.pose:
            posture = body.posture(pose, posture.points[0])
    posture = _repaired(field, binding, body, posture, movable)

    if strength > 1:
        natural = more_natural(field, _as_batch(body, posture), binding.turning_with(movable), strength - 1)
        return _repaired(field, binding, body, _as_held(binding, body, natural), movable)
    if strength < 1 and posture is not body.start:
        return body.changed(body.start, strength * body.difference(body.start, posture))
    return posture


def commonness(field: JointField, pose: Array) -> int:
    """How many in a hundred captured poses are rarer."""
    flow = beside(field, "body-flow", PoseFlow)
    return int(flow.percentile(to_torch(pose[None], field)))


@torch.no_grad()
def judge_rigs(field: JointField, bindings: Sequence[JointBinding], poses: Array) -> list[Judgement]:
    """Several that share a field, such as two hands, in one pass."""
    excesses = np.degrees(field.verdict(to_torch(poses, field)).excess.cpu().numpy())
    return [_judgement(binding, excess) for binding, excess in zip(bindings, excesses, strict=True)]


def judge_rig(field: JointField, binding: JointBinding, pose: Array) -> Judgement:
    return judge_rigs(field, [binding], pose[None])[0]


def _judgement(binding: JointBinding, excess: Array) -> Judgement:
    """The plausibility is one half where the worst joint just reaches its margin."""
    relative_excess = excess / binding.tree.margins

    faults: dict[int, float] = {}
    for joint in np.argsort(-excess).tolist():
        if relative_excess[joint] > 1:
            carrier = binding.carrier(joint)
            if carrier is not None:
                faults.setdefault(carrier, float(excess[joint]))
    plausibility = 1 / (1 + relative_excess.max() ** 2)
    return Judgement(float(plausibility), faults)
