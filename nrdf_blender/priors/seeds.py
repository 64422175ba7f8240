"""Seed poses: captured poses, with rare ones weighted up, from which generation starts."""

from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ..errors import NrdfError
from ..formats.files import read_bytes, replacing
from ..formats.prior_header import MAX_BYTES

FORMAT_VERSION = 1
_KEY = f"seeds/{FORMAT_VERSION}"
_NORM_TOLERANCE = 0.01  # of a quaternion that was stored in half precision


def save_seeds(poses: Tensor, path: Path) -> None:
    """`poses` is (poses, joints, 4). The root's is its tilt from upright, with no turn about the vertical."""
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save({_KEY: poses.half().contiguous()}))


def save_kinds(kinds: dict[str, Tensor], path: Path) -> None:
    """The same for each kind of pose."""
    tensors = {f"{_KEY}/{kind}": poses.half().contiguous() for kind, poses in kinds.items()}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors))


def _are_unit(quats: Tensor) -> bool:
    return bool(((quats.norm(dim=-1) - 1).abs() < _NORM_TOLERANCE).all())


def load_seeds(path: Path, joints: int, kind: str = "") -> Tensor:
    if not path.exists():
        raise NrdfError(f"The seed poses are missing: {path}")
    try:
        poses = safetensors.torch.load(read_bytes(path, MAX_BYTES))[f"{_KEY}/{kind}" if kind else _KEY].float()
    except (safetensors.SafetensorError, KeyError) as error:
        raise NrdfError(f"The seed poses are damaged, or from a newer version: {path}") from error
    fits_tree = poses.shape[1:] == (joints, 4) and len(poses) > 0
    if not fits_tree or not _are_unit(poses):
        raise NrdfError(f"The seed poses are damaged, or for another skeleton: {path}")
    return torch.nn.functional.normalize(poses, dim=-1)
