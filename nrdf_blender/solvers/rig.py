"""The solvers for one pose of a mapped rig, (joints, 3, 3), in numpy, so that callers need no torch."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..body.matrices import Array, matrix_to_quat, quat_to_matrix
from ..body.retarget import Retarget
from ..priors.field import JointField
from .snap import snap


class Judgement(NamedTuple):
    plausibility: float  # from 0 to 1
    faults: dict[int, float]  # mapped joints at fault, worst first, with their excess in degrees


def _to_torch(poses: Array, field: JointField) -> Tensor:
    return torch.tensor(matrix_to_quat(poses), dtype=torch.float32, device=field.device)


def _to_numpy(poses: Tensor) -> Array:
    return quat_to_matrix(poses.cpu().double().numpy())


def snap_rig(field: JointField, retarget: Retarget, pose: Array, strength: float, movable: set[int]) -> Array:
    """The snapped pose. Only the bones of the `movable` joints turn."""

    def settle(poses: Tensor) -> Tensor:
        return _to_torch(retarget.pose_from_turns(retarget.turns_for(_to_numpy(poses))), field)

    mask = torch.tensor([retarget.carrier(joint) in movable for joint in range(len(pose))], device=field.device)
    snapped, steps = snap(field, _to_torch(pose[None], field), strength, mask, settle)
    return _to_numpy(snapped[0]) if steps[0] else pose


@torch.no_grad()
def judge_rig(field: JointField, retarget: Retarget, pose: Array) -> Judgement:
    excess = np.degrees(field.verdict(_to_torch(pose[None], field)).excess[0].cpu().numpy())
    shares = excess / field.tree.margins
    faults: dict[int, float] = {}
    for joint in np.argsort(-excess).tolist():
        if shares[joint] > 1 and (carrier := retarget.carrier(joint)) is not None:
            faults.setdefault(carrier, float(excess[joint]))
    return Judgement(float(1 / (1 + shares.max() ** 2)), faults)  # one half where a joint reaches its margin
