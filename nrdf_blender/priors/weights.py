"""Weight files: safetensors, with the format version and the joint tree in the metadata."""

import dataclasses
import json
import zlib
from pathlib import Path
from typing import TypeVar

import safetensors
import safetensors.torch
import torch

from ..errors import NrdfError
from ..formats.files import read_bytes, replacing
from ..formats.prior_header import FORMAT_VERSION, MAX_BYTES, damaged, read_header
from ..formats.prior_header import shipped as shipped
from .contacts import ContactNetwork
from .field import Field, JointField, ScalarField
from .motion import MotionPrior
from .network import Network
from .pose_flow import PoseFlow
from .posture import PostureNetwork
from .timing import Timing

_KINDS: dict[str, type[Network]] = {
    "joint": JointField, "scalar": ScalarField, "flow": PoseFlow, "motion": MotionPrior, "timing": Timing,
    "contacts": ContactNetwork, "posture": PostureNetwork,
}  # fmt: skip
N = TypeVar("N", bound=Network)


def _checksum(tensors: dict[str, torch.Tensor]) -> int:
    return zlib.crc32(b"".join(tensors[name].numpy().tobytes() for name in sorted(tensors)))


def save_network(network: Network, path: Path, provenance: dict[str, object] | None = None) -> None:
    precision = torch.float32 if isinstance(network, Field) else torch.float16
    tensors = {
        name: value.detach().to("cpu", precision).contiguous() for name, value in network.state_dict().items()
    }
    description = {
        "format_version": FORMAT_VERSION,
        "kind": next(name for name, kind in _KINDS.items() if isinstance(network, kind)),
        "width": network.width,
        "tree": dataclasses.asdict(network.tree),
        "provenance": provenance or {},
        "checksum": _checksum(tensors),
    }
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {"nrdf": json.dumps(description)}))


def load_network(path: Path, kind: type[N]) -> N:
    """Read a network onto the CPU, or raise `NrdfError`."""
    header = read_header(path)
    try:
        tensors = safetensors.torch.load(read_bytes(path, MAX_BYTES))
        if _checksum(tensors) != header.checksum:
            raise ValueError("its checksum is wrong")
        network = _KINDS[header.kind](header.tree, header.width).eval().requires_grad_(False)
        if isinstance(network, JointField) and "seeds" in tensors:
            network.seeds = torch.zeros(len(tensors["seeds"]), len(header.tree), 4)
        network.load_state_dict(tensors)
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from error
    if not isinstance(network, kind):
        needed = kind.__name__
        if kind is JointField:
            needed = "a prior with a distance for each joint (--recipe joints)"
        raise NrdfError(f"{path.name}: it holds a {type(network).__name__}, and {needed} is needed")
    return network


def load_field(path: Path) -> Field:
    return load_network(path, Field)
