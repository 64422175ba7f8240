"""Weight files: safetensors, with the format version and the joint tree in the metadata."""

import dataclasses
import json
import zlib
from pathlib import Path

import safetensors
import safetensors.torch
import torch

from ..body.tree import JointTree
from ..errors import NrdfError
from ..formats.files import read_bytes, replacing
from .field import Field, JointField, ScalarField

FORMAT_VERSION = 1
MAX_BYTES = 256 << 20
_MAX_JOINTS, _MAX_WIDTH = 1000, 4096
_KINDS: dict[str, type[JointField] | type[ScalarField]] = {"joint": JointField, "scalar": ScalarField}


def shipped(name: str = "body") -> Path:
    """A shipped weight file: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "weights" if (package / "weights").is_dir() else package.parent / "weights"
    return folder / f"{name}.safetensors"


def _checksum(tensors: dict[str, torch.Tensor]) -> int:
    return zlib.crc32(b"".join(tensors[name].numpy().tobytes() for name in sorted(tensors)))


def save_field(field: Field, path: Path, provenance: dict[str, object] | None = None) -> None:
    tensors = {name: value.detach().cpu().contiguous() for name, value in field.state_dict().items()}
    description = {
        "format_version": FORMAT_VERSION,
        "kind": next(name for name, kind in _KINDS.items() if isinstance(field, kind)),
        "width": field.width,
        "tree": dataclasses.asdict(field.tree),
        "provenance": provenance or {},
        "checksum": _checksum(tensors),
    }
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(tensors, {"nrdf": json.dumps(description)}))


def _build(path: Path, data: bytes) -> Field:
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
    field = _KINDS[description["kind"]](tree, description["width"])
    field.load_state_dict(tensors)
    return field.eval().requires_grad_(False)


def load_field(path: Path) -> Field:
    """Read a field onto the CPU, or raise `NrdfError`."""
    if not path.exists():
        raise NrdfError(f"The weights file is missing: {path}")
    try:
        return _build(path, read_bytes(path, MAX_BYTES))
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise NrdfError(f"The weights file is damaged: {path} ({str(error).splitlines()[0][:80]})") from error
