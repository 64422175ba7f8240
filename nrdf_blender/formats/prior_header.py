"""What a weight file says of itself. Reading it needs no torch."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from ..body.tree import JointTree
from ..errors import NrdfError
from ..paths import PACKAGE

FORMAT_VERSION = 1
MAX_BYTES = 256 << 20
_MAX_JOINTS, _MAX_WIDTH, _MAX_HEADER = 1000, 4096, 8 << 20


class Header(NamedTuple):
    kind: str
    tree: JointTree
    width: int
    checksum: int
    provenance: dict[str, Any]


def shipped(name: str = "body") -> Path:
    """A shipped weight file: inside the package when installed, beside it in a checkout."""
    folder = PACKAGE / "weights" if (PACKAGE / "weights").is_dir() else PACKAGE.parent / "weights"
    return folder / f"{name}.safetensors"


def tree_from(lists: dict[str, Any]) -> JointTree:
    offsets = tuple((float(x), float(y), float(z)) for x, y, z in lists["offsets"])
    names, margins = tuple(map(str, lists["names"])), tuple(map(float, lists["margins"]))
    if (
        not 1 < len(names) <= _MAX_JOINTS
        or min(margins) <= 0
        or not math.isfinite(sum(map(sum, (*offsets, margins))))
    ):
        raise ValueError("its joints are too many, or not valid")
    return JointTree(names, tuple(map(int, lists["parents"])), offsets, margins)


def damaged(path: Path, error: Exception) -> NrdfError:
    return NrdfError(f"The weights file is damaged: {path} ({(str(error) or repr(error)).splitlines()[0][:80]})")


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise NrdfError(f"The weights file is missing: {path}")
    try:
        with path.open("rb") as file:
            if not 0 < (size := int.from_bytes(file.read(8), "little")) < _MAX_HEADER:
                raise ValueError("it is empty, or not a safetensors file")
            metadata = json.loads(file.read(size)).get("__metadata__") or {}
        if "nrdf" not in metadata:
            raise NrdfError(f"{path.name}: these weights are not an NRDF prior")
        own = json.loads(metadata["nrdf"])
        if own["format_version"] > FORMAT_VERSION:
            raise NrdfError(f"{path.name}: made by a newer version of NRDF. Update the add-on")
        if not 0 < own["width"] <= _MAX_WIDTH:
            raise ValueError("too large a network")
        return Header(
            str(own["kind"]), tree_from(own["tree"]), own["width"], own["checksum"], dict(own["provenance"])
        )
    except OSError as error:
        raise NrdfError(f"{path}: cannot be read ({error.strerror})") from error
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise damaged(path, error) from error
