"""Weight files: safetensors, with the format version and the joint tree in the metadata."""

import dataclasses
import json
import zlib
from pathlib import Path
from typing import TypeVar

import safetensors
import safetensors.torch
import torch

from ..body.tree import JointTree
from ..errors import NrdfError
from ..formats.files import read_bytes, replacing
from .field import Field, JointField, ScalarField
from .motion import MotionPrior
from .network import Network
from .pose_flow import PoseFlow
from .timing import Timing

FORMAT_VERSION = 1
MAX_BYTES = 256 << 20
_MAX_JOINTS, _MAX_WIDTH = 1000, 4096
_KINDS: dict[str, type[Network]] = {
    "joint": JointField, "scalar": ScalarField, "flow": PoseFlow, "motion": MotionPrior, "timing": Timing,
}  # fmt: skip
N = TypeVar("N", bound=Network)


def shipped(name: str = "body") -> Path:
    """A shipped weight file: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "weights" if (package / "weights").is_dir() else package.parent / "weights"
    return folder / f"{name}.safetensors"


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


def _build(path: Path, data: bytes) -> Network:
    tensors = safetensors.torch.load(data)
    metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")]).get("__metadata__") or {}
    if "nrdf" not in metadata:
        raise NrdfError(f"{path.name}: these weights are not an NRDF prior")
    description = json.loads(metadata["nrdf"])
    if description["format_version"] > FORMAT_VERSION:
        raise NrdfError(f"{path.name}: made by a newer version of NRDF. Update the add-on")
    lists = description["tree"]
    offsets = tuple(map(tuple, lists["offsets"]))
    tree = JointTree(tuple(lists["names"]), tuple(lists["parents"]), offsets, tuple(lists["margins"]))
    if len(tree) > _MAX_JOINTS or description["width"] > _MAX_WIDTH:
        raise ValueError("too large a network")
    if _checksum(tensors) != description["checksum"]:
        raise ValueError("its checksum is wrong")
    network = _KINDS[description["kind"]](tree, description["width"])
    network.load_state_dict(tensors)
    return network.eval().requires_grad_(False)


def load_network(path: Path, kind: type[N]) -> N:
    """Read a network onto the CPU, or raise `NrdfError`."""
    if not path.exists():
        raise NrdfError(f"The weights file is missing: {path}")
    try:
        network = _build(path, read_bytes(path, MAX_BYTES))
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise NrdfError(f"The weights file is damaged: {path} ({str(error).splitlines()[0][:80]})") from error
    if not isinstance(network, kind):
        wanted = (
            "a prior with a distance for each joint (--recipe joints)" if kind is JointField else kind.__name__
        )
        raise NrdfError(f"{path.name}: it holds a {type(network).__name__}, and {wanted} is needed")
    return network


def load_field(path: Path) -> Field:
    return load_network(path, Field)
