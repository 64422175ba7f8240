"""Poses between numpy's rotation matrices and the quaternions that the networks take."""

import torch
from torch import Tensor

from ..geometry.matrices import Array, matrix_to_quat, quat_to_matrix
from .field import JointField


def to_torch(poses: Array, field: JointField) -> Tensor:
    return torch.from_numpy(matrix_to_quat(poses)).to(field.device, torch.float32)


def to_numpy(poses: Tensor) -> Array:
    return quat_to_matrix(poses.cpu().numpy())
