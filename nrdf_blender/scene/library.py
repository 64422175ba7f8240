"""The priors that a user can pick: ours, and the files in their own folder. Light enough for every redraw."""

import functools
from pathlib import Path

import bpy
from bpy.types import Object

from ..errors import NrdfError
from ..formats.prior_header import Header, read_header, shipped
from .preferences import ADD_ON

SUFFIX = ".safetensors"
OURS = {"Human": "body", "Quadruped": "quadruped", "Hand": "hand"}


def folder() -> Path:
    if ADD_ON.startswith("bl_ext."):
        return Path(bpy.utils.extension_path_user(ADD_ON, path="priors"))
    return Path(bpy.utils.user_resource("DATAFILES", path="nrdf_priors"))


def own_priors() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob(f"*{SUFFIX}")) if not path.name.startswith(".")}


def path_of(name: str) -> Path:
    """An empty name is our human."""
    name = name or "Human"
    if name in OURS:
        return shipped(OURS[name])
    path = own_priors().get(name)
    if path is None:
        raise NrdfError(f'The prior "{name}" is not in your library. Add its file, or pick another under Prior')
    return path


@functools.lru_cache(64)
def _header(path: Path, stamp: object) -> Header:
    """`stamp` changes with the file, so that the cache does not go stale."""
    header = read_header(path)
    if header.kind != "joint":
        raise NrdfError(f"{path.name}: this is not a pose prior with a distance for each joint")
    return header


def header_of(path: Path) -> Header:
    if not path.is_file():
        return _header(path, None)
    status = path.stat()
    return _header(path, (status.st_size, status.st_mtime_ns))


def prior_name(armature: Object) -> str:
    name = armature.nrdf.prior if hasattr(armature, "nrdf") else ""
    return "" if name == "Human" else name
