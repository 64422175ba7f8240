"""Picking a prior, and putting its file in the library or taking it out."""

import itertools
import re
import shutil
from pathlib import Path

from bpy.types import Object

from ...errors import NrdfError
from ...formats.files import replacing
from ...scene import backend, library
from ..generate import gallery

_LONGEST_NAME = 60  # characters
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*]')
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def file_name(text: str) -> str:
    """A name that every system can store, and that is not one of ours."""
    name = _FORBIDDEN.sub("_", text).strip(" .")[:_LONGEST_NAME] or "Prior"
    if name.title() in library.OURS or _RESERVED.fullmatch(name):
        return f"My {name}"
    return name


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def _back_up(path: Path) -> Path:
    """A prior that is removed or replaced may have taken long to train, so it is kept in a folder."""
    numbered = (f"{path.stem} {number}" for number in itertools.count(2))
    stems = itertools.chain([path.stem], numbered)
    places = (library.folder() / "removed" / f"{stem}{library.SUFFIX}" for stem in stems)
    backup = next(place for place in places if not place.exists())
    _copy(path, backup)
    return backup


def install(source: Path, name: str) -> str:
    """Returns the name that it got."""
    name = file_name(name)
    target = library.folder() / f"{name}{library.SUFFIX}"
    if target.exists() and not target.samefile(source):
        _back_up(target)
    _copy(source, target)
    return name


def add(path: Path) -> str:
    """Installs someone's file, if it loads as a prior. Returns the name that it got."""
    library.header_of(path)
    backend.load(path).check()
    return install(path, path.stem)


def share(armature: Object, target: Path) -> None:
    _copy(library.path_of(armature.nrdf.prior), target)


def remove(name: str) -> Path:
    """Returns where its file is kept."""
    name = name or "Human"
    if name in library.OURS:
        raise NrdfError(f'"{name}" comes with the add-on, and cannot be removed')
    path = library.path_of(name)
    backup = _back_up(path)
    try:
        path.unlink()
    except OSError as error:
        raise NrdfError(f"{path}: cannot be removed ({error.strerror})") from error
    return backup


def use(armature: Object, name: str) -> None:
    """An empty name is our human, which is never refused: its bone map can be corrected."""
    from ...scene.character.creatures import mapping_for

    if name == "Human":
        name = ""
    if name and (problem := mapping_for(armature, name).problem):
        raise NrdfError(f'"{name}" does not suit "{armature.name}": {problem}')
    armature.nrdf.prior = name
    gallery.clear()
