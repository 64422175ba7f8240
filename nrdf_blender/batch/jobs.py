"""Which files to work on, and where each result goes."""

import dataclasses
import glob
import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import NrdfError
from ..formats.containers import PICKLE_SUFFIXES
from ..formats.media.filming import Filming
from ..solvers.motion.clean.findings import Strengths

SUFFIXES = (".bvh", ".fbx", ".gltf", ".glb", ".vrma", ".npz", ".smpl", *PICKLE_SUFFIXES)
_BODY_SHAPES = re.compile(r"shape\.npz|.*_stagei\.npz", re.IGNORECASE)  # AMASS keeps these beside its takes
RECORDS = ".nrdf"  # in the output folder: what has been done, so that a run can go on


@dataclass(frozen=True)
class Settings:
    strengths: Strengths = Strengths()
    frames: tuple[int, int] | None = None  # counted from 1, both included
    bones: tuple[str, ...] = ()  # none means all


@dataclass(frozen=True)
class Onto:
    """What a retargeting or a capture is given."""

    character: str  # its file, or none for the mannequin
    digest: str  # of that file
    travel: str
    mirror: bool
    cleans: bool = False
    loop: str = ""  # where Make Loop is to place the cycle, if there is to be one
    tolerance: float = 0.0  # of Reduce Keys, in metres, if it is to be used
    physics: bool = False
    filming: Filming | None = None  # for a video
    detector: str = ""  # the folder of the user's own models


@dataclass(frozen=True)
class Job:
    source: Path
    name: str  # its place in the tree, with forward slashes
    out: Path | None  # the output folder, or None to inspect only
    settings: Settings
    is_optional: bool = False  # found in a folder, with an ending that all sorts of data have
    onto: Onto | None = None
    run: Callable[["Job"], dict[str, Any]] | None = None  # in place of cleaning


def _has_records(folder: Path) -> bool:
    """Whether it is the output of an earlier run."""
    return (folder / RECORDS).is_dir()


def _motion_files_under(folder: Path, out: Path | None, suffixes: tuple[str, ...]) -> list[Path]:
    """Hidden files and folders, body shapes, and the results of earlier runs, are passed over."""

    def refuse(error: OSError) -> None:
        raise NrdfError(f"{error.filename}: cannot be read ({error.strerror})")

    def is_searched(path: Path) -> bool:
        return not path.name.startswith(".") and path.resolve() != out and not _has_records(path)

    found = []
    for top, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if is_searched(Path(top, name)))
        for name in sorted(files):
            if name.lower().endswith(suffixes) and not name.startswith(".") and not _BODY_SHAPES.fullmatch(name):
                found.append(Path(top, name))
    return found


def _identity(path: Path) -> object:
    """Equal for two paths of the same file."""
    try:
        status = path.stat()
        return status.st_dev, status.st_ino or str(path.resolve())
    except OSError:
        return str(path)


def _holds_inputs(out: Path, path: Path, suffixes: tuple[str, ...]) -> bool:
    """Whether the output folder lies under an input, with takes that no run of ours wrote."""
    if not out.is_dir() or path.resolve() not in out.parents or _has_records(out):
        return False
    return bool(_motion_files_under(out, None, suffixes))


def _expanded(path: Path) -> list[Path]:
    """Windows leaves wildcards to the program. A path that exists is meant as it stands."""
    if os.path.exists(path) or not any(wildcard in str(path) for wildcard in "*?"):
        return [path]
    pattern = str(path).replace("[", "[[]")
    return [Path(match) for match in sorted(glob.glob(pattern))] or [path]


def _named_sources(paths: Sequence[Path], out: Path | None, suffixes: tuple[str, ...]) -> dict[Path, str]:
    """Each motion file, with its place under the path by which it was first found."""
    names: dict[Path, str] = {}
    for given in (match for pattern in paths for match in _expanded(pattern)):
        path = Path(os.path.abspath(given))
        if not os.path.exists(path):
            raise NrdfError(f"{path}: no such file or folder")
        if out is not None and _holds_inputs(out, path, suffixes):
            raise NrdfError(f"{out} is among the inputs, and has takes of its own. Choose another output folder")
        if path.is_dir():
            for source in _motion_files_under(path, out, suffixes):
                names.setdefault(source, source.relative_to(path).as_posix())
        else:
            names.setdefault(path, path.name)
    return names


def _case_clash(names: dict[Path, str]) -> str | None:
    """A name that two outputs share on Windows or macOS, where case and the spelling of accents do not count."""
    seen = set()
    for name in names.values():
        folded = unicodedata.normalize("NFC", name).casefold()
        if folded in seen:
            return name
        seen.add(folded)
    return None


def _may_clash(names: dict[Path, str]) -> bool:
    if _case_clash(names):
        return True
    # A .gltf brings files along, whose names we do not know yet. So two folders of them must not become one.
    source_folders: dict[str, set[Path]] = {}
    for source, name in names.items():
        if source.suffix.lower() == ".gltf":
            output_folder, _, _ = name.rpartition("/")
            source_folders.setdefault(output_folder, set()).add(source.parent)
    return any(len(folders) > 1 for folders in source_folders.values())


def _named_from_common_folder(sources: list[Path]) -> dict[Path, str]:
    if len({source.anchor for source in sources}) > 1:
        raise NrdfError("Files of the same name are on different drives. Clean each drive by itself")
    top = Path(os.path.commonpath(sources))
    return {source: source.relative_to(top).as_posix() for source in sources}


def _check_output(out: Path, names: dict[Path, str]) -> None:
    if out.exists() and not out.is_dir():
        raise NrdfError(f"{out}: the output must be a folder")
    if sys.platform != "linux" and (clash := _case_clash(names)):
        raise NrdfError(f"{clash} and another take have names that differ only in case. Rename one")
    inputs = {_identity(source) for source in names}
    for name in names.values():
        if _identity(out / name) in inputs:
            raise NrdfError(f"{out / name} is an input, and would be overwritten. Choose another output folder")


def plan(
    paths: Sequence[Path], out: Path | None, settings: Settings, suffixes: tuple[str, ...] = SUFFIXES
) -> list[Job]:
    """A folder's tree is repeated in `out`. Where two names would clash, the paths' own folders are kept too."""
    if out is not None:
        out = out.resolve()
    names = _named_sources(paths, out, suffixes)
    if not names:
        kind = "motion files" if suffixes == SUFFIXES else "videos"
        raise NrdfError(f"No {kind} ({', '.join(suffixes)}) in {', '.join(map(str, paths))}")
    if _may_clash(names):
        names = _named_from_common_folder(list(names))
    if out is not None:
        _check_output(out, names)
    named = {Path(os.path.abspath(match)) for pattern in paths for match in _expanded(pattern)}
    optional = {source for source in names if source.suffix.lower() in PICKLE_SUFFIXES} - named
    return [Job(source, name, out, settings, source in optional) for source, name in names.items()]


def with_suffix(jobs: list[Job], suffix: str, also_read: Path) -> list[Job]:
    """For results in another format. Takes that differ only in their ending keep that too."""

    def stem(job: Job) -> str:
        return str(PurePosixPath(job.name).with_suffix(""))

    counts = Counter(stem(job).casefold() for job in jobs)
    renamed = [
        dataclasses.replace(job, name=(stem(job) if counts[stem(job).casefold()] == 1 else job.name) + suffix)
        for job in jobs
    ]
    if out := jobs[0].out:
        _check_output(out, {job.source: job.name for job in renamed} | {also_read: RECORDS})
    return renamed
