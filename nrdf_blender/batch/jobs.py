"""Which files to clean, and where each result goes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import NrdfError
from ..solvers.motion.clean.findings import Strengths

SUFFIXES = (".bvh", ".fbx", ".gltf", ".glb", ".npz", ".smpl")
RECORDS = ".nrdf"  # in the output folder: what has been done, so that a run can go on


@dataclass(frozen=True)
class Settings:
    strengths: Strengths = Strengths()
    frames: tuple[int, int] | None = None  # counted from 1, both included
    bones: tuple[str, ...] = ()  # none means all


@dataclass(frozen=True)
class Job:
    source: Path
    name: str  # its place in the tree, with forward slashes
    out: Path | None  # the output folder, or None to inspect only
    settings: Settings


def _under(folder: Path, out: Path | None) -> list[Path]:
    """Hidden files and folders, and the results of earlier runs, are passed over."""

    def refuse(error: OSError) -> None:
        raise NrdfError(f"{error.filename}: cannot be read ({error.strerror})")

    found = []
    for top, folders, files in os.walk(folder, onerror=refuse):
        inner = ((name, Path(top, name)) for name in folders if not name.startswith("."))
        folders[:] = sorted(
            name for name, path in inner if path.resolve() != out and not (path / RECORDS).is_dir()
        )
        found += [Path(top, n) for n in sorted(files) if n.lower().endswith(SUFFIXES) and not n.startswith(".")]
    return found


def _identity(path: Path) -> object:
    try:
        return (status := path.stat()).st_dev, status.st_ino or str(path.resolve())
    except OSError:
        return str(path)


def plan(paths: Sequence[Path], out: Path | None, settings: Settings) -> list[Job]:
    """A folder's tree is repeated in `out`. Where two names would clash, the paths' own folders are kept too."""
    names: dict[Path, str] = {}
    out = out and out.resolve()
    for path in (Path(os.path.abspath(path)) for path in paths):
        if not os.path.exists(path):
            raise NrdfError(f"{path}: no such file or folder")
        top = path if path.is_dir() else path.parent
        if (
            out
            and out.is_dir()
            and path.resolve() in out.parents
            and not (out / RECORDS).is_dir()
            and _under(out, None)
        ):
            raise NrdfError(f"{out} is among the inputs, and has takes of its own. Choose another output folder")
        for source in _under(path, out) if path.is_dir() else [path]:
            names.setdefault(source, source.relative_to(top).as_posix())
    if not names:
        raise NrdfError(f"No motion files ({', '.join(SUFFIXES)}) in {', '.join(map(str, paths))}")
    # A .gltf brings files along, whose names we do not know yet.
    homes = {(name.rpartition("/")[0], s.parent) for s, name in names.items() if s.suffix.lower() == ".gltf"}
    if len(set(names.values())) < len(names) or len(dict(homes)) < len(homes):
        if len({source.anchor for source in names}) > 1:
            raise NrdfError("Files of the same name are on different drives. Clean each drive by itself")
        top = Path(os.path.commonpath(list(names)))
        names = {source: source.relative_to(top).as_posix() for source in names}
    if out is not None:
        if out.exists() and not out.is_dir():
            raise NrdfError(f"{out}: the output must be a folder")
        inputs = set(map(_identity, names))
        if clash := next((name for name in names.values() if _identity(out / name) in inputs), None):
            raise NrdfError(f"{out / clash} is an input, and would be overwritten. Choose another output folder")
    return [Job(source, name, out, settings) for source, name in names.items()]
