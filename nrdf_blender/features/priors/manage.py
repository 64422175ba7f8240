"""Picking a prior, and putting its file in the library or taking it out."""

from pathlib import Path

from bpy.types import Object

from ...errors import NrdfError
from ...scene import backend, library
from ...scene.posing import gallery
from ...scene.prior_files import back_up, copy_file, install


def add(path: Path) -> str:
    """Installs someone's file, if it loads as a prior. Returns the name that it got."""
    library.header_of(path)
    backend.load(path).check()
    return install(path, path.stem)


def share(armature: Object, target: Path) -> None:
    copy_file(library.path_of(armature.nrdf.prior), target)


def remove(name: str) -> Path:
    """Returns where its file is kept."""
    name = name or "Human"
    if name in library.OURS:
        raise NrdfError(f'"{name}" comes with the add-on, and cannot be removed')
    path = library.path_of(name)
    backup = back_up(path)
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
