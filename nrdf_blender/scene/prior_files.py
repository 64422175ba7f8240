"""Puts a prior's file in the library, and keeps any that it replaces."""

import itertools
import re
import shutil
from pathlib import Path

from ..formats.files import replacing
from . import library

_LONGEST_NAME = 60  # characters
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*]')
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def file_name(text: str) -> str:
    """A name that every system can store, and that is not one of ours."""
    name = _FORBIDDEN.sub("_", text).strip(" .")[:_LONGEST_NAME] or "Prior"
    if name.title() in library.OURS or _RESERVED.fullmatch(name):
        return f"My {name}"
    return name


def copy_file(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def back_up(path: Path) -> Path:
    """A prior that is removed or replaced may have taken long to train, so it is kept in a folder."""
    numbered = (f"{path.stem} {number}" for number in itertools.count(2))
    stems = itertools.chain([path.stem], numbered)
    places = (library.folder() / "removed" / f"{stem}{library.SUFFIX}" for stem in stems)
    backup = next(place for place in places if not place.exists())
    copy_file(path, backup)
    return backup


def install(source: Path, name: str) -> str:
    """Returns the name that it got."""
    name = file_name(name)
    target = library.folder() / f"{name}{library.SUFFIX}"
    if target.exists() and not target.samefile(source):
        back_up(target)
    copy_file(source, target)
    return name
