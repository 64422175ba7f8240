"""Fetches the wheels for a target, and checks that none is missing."""

import email
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from .targets import PLATFORMS, PYTHONS, DistError, Target


def _needs(wheel: Path, extras: set[str], target: Target) -> Iterator[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        name = next(n for n in archive.namelist() if n.count("/") == 1 and n.endswith(".dist-info/METADATA"))
        lines = email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])
    for need in map(Requirement, lines):
        if not need.marker or any(need.marker.evaluate(target.markers | {"extra": e}) for e in {"", *extras}):
            yield need


def _walk(requirements: Sequence[str], target: Target, wheel_for: Callable[[Requirement], Path]) -> list[Path]:
    """The wheels of everything that is needed. numpy is Blender's own: ours would hide it from every add-on."""
    found: dict[str, Path] = {}
    waiting, seen = [Requirement(text) for text in requirements], set()
    while waiting:
        need = waiting.pop(0)
        name, version = canonicalize_name(need.name), PYTHONS[target.python][0]
        if name != "numpy":
            found[name] = found.get(name) or wheel_for(need)
            version = str(parse_wheel_filename(found[name].name)[1])
            if (key := (name, frozenset(need.extras))) not in seen:
                seen.add(key)
                waiting += _needs(found[name], need.extras, target)
        if not need.specifier.contains(version, prereleases=True):
            raise DistError(f"{name}{need.specifier} is needed, and Blender would have {version}")
    return [found[name] for name in sorted(found)]


def check_complete(requirements: Sequence[str], target: Target, wheels: Sequence[Path]) -> None:
    by_name = {parse_wheel_filename(wheel.name)[0]: wheel for wheel in wheels}

    def present(need: Requirement) -> Path:
        if (wheel := by_name.get(canonicalize_name(need.name))) is None:
            raise DistError(f"{need.name} is needed and missing")
        return wheel

    _walk(requirements, target, present)


def fetch(target: Target, folder: Path, sources: Sequence[str]) -> list[Path]:
    """`sources` is flags for pip."""
    flags = [f"--python-version={target.python}", *(f"--platform={tag}" for tag in PLATFORMS[target.platform][0])]

    def download(need: Requirement) -> Path:
        wanted = f"{need.name}{need.specifier}"
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:", *flags]
            done = subprocess.run([*command, *sources, "--dest", scratch, wanted], capture_output=True, text=True)
            if done.returncode:
                cause = done.stderr.strip().rpartition("\n")[2]
                raise DistError(f"no wheel of {wanted} was found ({cause}). Give --wheels or --index")
            (wheel,) = Path(scratch).iterdir()
            folder.mkdir(exist_ok=True)
            return Path(shutil.move(wheel, folder))

    return _walk(target.requirements, target, download)
