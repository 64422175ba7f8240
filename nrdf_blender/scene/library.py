"""The priors that a user can pick: ours, and the files in their own folder. Light enough for every redraw."""

import functools
import re
import shutil
from pathlib import Path

import bpy
from bpy.types import Object

from ..errors import NrdfError
from ..formats.files import replacing
from ..formats.prior_header import Header, read_header, shipped
from .preferences import ADD_ON

SUFFIX = ".safetensors"
OURS = {"Human": "body", "Quadruped": "quadruped", "Hand": "hand"}
_LONGEST_NAME = 60
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def folder() -> Path:
    if ADD_ON.startswith("bl_ext."):
        return Path(bpy.utils.extension_path_user(ADD_ON, path="priors"))
    return Path(bpy.utils.user_resource("DATAFILES", path="nrdf_priors"))


def own_priors() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob(f"*{SUFFIX}")) if not path.name.startswith(".")}


def path_of(name: str) -> Path:
    """An empty name is our human."""
    if (name := name or "Human") in OURS:
        return shipped(OURS[name])
    if (path := own_priors().get(name)) is None:
        raise NrdfError(f'The prior "{name}" is not in your library. Add its file, or pick another under Prior')
    return path


@functools.lru_cache(64)
def _header(path: Path, stamp: object) -> Header:
    if (header := read_header(path)).kind != "joint":
        raise NrdfError(f"{path.name}: this is not a pose prior with a distance for each joint")
    return header


def header_of(path: Path) -> Header:
    return _header(path, path.is_file() and (path.stat().st_size, path.stat().st_mtime_ns))


def prior_name(armature: Object) -> str:
    name = armature.nrdf.prior if hasattr(armature, "nrdf") else ""
    return "" if name == "Human" else name


def file_name(text: str) -> str:
    """A name that every system can store, and that is not one of ours."""
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", text).strip(" .")[:_LONGEST_NAME] or "Prior"
    return f"My {name}" if name.title() in OURS or _RESERVED.fullmatch(name) else name


def copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def _put_by(path: Path) -> Path:
    """A prior that is removed or replaced may have taken long to train, so it is kept in a folder."""
    places = (folder() / "removed" / f"{path.stem}{f' {n}' * (n > 1)}{SUFFIX}" for n in range(1, 1 << 30))
    copy(path, kept := next(place for place in places if not place.exists()))
    return kept


def install(source: Path, name: str) -> str:
    """Returns the name that it got."""
    target = folder() / f"{(name := file_name(name))}{SUFFIX}"
    if target.exists() and not target.samefile(source):
        _put_by(target)
    copy(source, target)
    return name


def remove(name: str) -> Path:
    if (name or "Human") in OURS:
        raise NrdfError(f'"{name or "Human"}" comes with the add-on, and cannot be removed')
    kept = _put_by(path := path_of(name))
    try:
        path.unlink()
    except OSError as error:
        raise NrdfError(f"{path}: cannot be removed ({error.strerror})") from error
    return kept
