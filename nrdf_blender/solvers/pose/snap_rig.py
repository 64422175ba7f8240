"""The solvers for one pose of a mapped rig, (joints, 3, 3), in numpy, so that callers need no torch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...body.kinematics import local_to_world
from ...geometry.matrices import Array, rotvec_to_matrix, transposed, unit
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import PoseFlow
from ...priors.tensors import to_numpy, to_torch
from ...rig.binding import JointBinding
from .snap import margins, snap


class Judgement(NamedTuple):
    plausibility: float  # from 0 to 1
    faults: dict[int, float]  # mapped joints at fault, worst first, with their excess in degrees


def _swivelled(field: JointField, pose: Array, joints: list[int], points: Array, hold_end: bool = True) -> Array:
    """The pose with a limb turned about the line to its end, if that alone makes the limb sound.

    This is what moving an IK pole does, and it leaves the hand or foot where the animator put it. That
    keeps its orientation too, unless it is only sound when it turns with the limb.
    """
    tree = field.tree
    (upper, _, end), angles = joints, np.radians([0, *(side * a for a in range(15, 181, 15) for side in (1, -1))])
    turns = rotvec_to_matrix(angles[:, None] * unit(points[2] - points[0]))
    world, tried = local_to_world(tree.parents, pose), np.tile(pose, (len(angles), 1, 1, 1))
    tried[:, upper] = world[tree.parents[upper]].T @ turns @ world[upper]
    if hold_end:
        tried[:, end] = transposed(turns @ world[joints[1]]) @ world[end]
    worst = (field.verdict(to_torch(tried, field)).excess / margins(field))[:, joints].amax(-1).cpu().numpy()
    if worst[0] <= 1:
        return pose
    if worst.min() > 0.5:
        return _swivelled(field, pose, joints, points, False) if hold_end else pose
    sound = worst < worst.min() + 0.1
    flipped = np.abs(angles[sound]).min() > np.pi / 3  # then to the middle of the sound range, not its edge
    aim = np.angle(np.exp(1j * angles[sound]).sum()) if flipped else 0
    return tried[sound][np.cos(angles[sound] - aim).argmax()]


@torch.no_grad()
def snap_rig(
    field: JointField,
    binding: JointBinding,
    pose: Array,
    strength: float,
    movable: set[int],
    swivels: Sequence[tuple[list[int], Array]] = (),
) -> Array:
    """The snapped pose. Only the bones of the `movable` joints turn.

    `swivels` holds the joints of each limb that is in IK, and their positions.
    """
    for joints, points in swivels if strength >= 1 else ():
        pose = _swivelled(field, pose, joints, points)

    def settle(poses: Tensor) -> Tensor:
        return to_torch(binding.pose_from_rotations(binding.rotations_for(to_numpy(poses))), field)

    mask = torch.tensor([binding.carrier(joint) in movable for joint in range(len(pose))], device=field.device)
    snapped, steps = snap(field, to_torch(pose[None], field), strength, mask, settle)
    return to_numpy(snapped[0]) if steps[0] else pose


def commonness(field: JointField, pose: Array) -> int:
    """How many in a hundred captured poses are rarer."""
    return int(beside(field, "body-flow", PoseFlow).percentile(to_torch(pose[None], field)))


@torch.no_grad()
def judge_rig(field: JointField, binding: JointBinding, pose: Array) -> Judgement:
    excess = np.degrees(field.verdict(to_torch(pose[None], field)).excess[0].cpu().numpy())
    shares = excess / field.tree.margins
    faults: dict[int, float] = {}
    for joint in np.argsort(-excess).tolist():
        if shares[joint] > 1 and (carrier := binding.carrier(joint)) is not None:
            faults.setdefault(carrier, float(excess[joint]))
    return Judgement(float(1 / (1 + shares.max() ** 2)), faults)  # one half where a joint reaches its margin
