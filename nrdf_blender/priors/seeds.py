"""Seed poses: captured poses, with rare ones weighted up, from which generation starts."""

from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ..errors import NrdfError
from ..formats.files import read_bytes, replacing
from .weights import MAX_BYTES

FORMAT_VERSION = 1
_KEY = f"seeds/{FORMAT_VERSION}"


def save_seeds(poses: Tensor, path: Path) -> None:
    """`poses` is (poses, joints, 4). The root's is its tilt from upright, with no turn about the vertical."""
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save({_KEY: poses.half().contiguous()}))


def load_seeds(path: Path, joints: int) -> Tensor:
    if not path.exists():
        raise NrdfError(f"The seed poses are missing: {path}")
    try:
        poses = safetensors.torch.load(read_bytes(path, MAX_BYTES))[_KEY].float()
    except (safetensors.SafetensorError, KeyError) as error:
        raise NrdfError(f"The seed poses are damaged, or from a newer version: {path}") from error
    if poses.shape[1:] != (joints, 4) or not len(poses) or not ((poses.norm(dim=-1) - 1).abs() < 0.01).all():
        raise NrdfError(f"The seed poses are damaged, or for another skeleton: {path}")
    return torch.nn.functional.normalize(poses, dim=-1)
