"""Opens a character's file with Blender's own importers, for the command line."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bpy

from ..errors import NrdfError
from ..formats.files import decode

_STANDARD_OUTPUT = 1


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Importers and exporters print a line for everything that they do."""
    sys.stdout.flush()
    kept = os.dup(_STANDARD_OUTPUT)
    try:
        with (
            open(os.devnull, "w") as nowhere,
            contextlib.redirect_stdout(nowhere),
            contextlib.redirect_stderr(nowhere),
        ):
            os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
            yield
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


def cause_of(error: RuntimeError) -> str:
    """Blender's own message, unless it is a traceback."""
    return (
        "it is damaged, or of a kind that Blender lacks"
        if "Traceback" in str(error)
        else str(error).removeprefix("Error: ").strip()
    )


def is_text(name: str) -> bool:
    """A file's name may be in another encoding than UTF-8, which Blender cannot hold."""
    return as_text(name) == name


def as_text(name: str) -> str:
    return decode(os.fsencode(name))[0] if any("\ud800" <= letter <= "\udfff" for letter in name) else name


def open_file(path: Path) -> None:
    """In place of whatever is open. No script in the file is run."""
    suffix = path.suffix.lower()
    if not is_text(str(path)):
        raise NrdfError(f"{path.name}: Blender cannot open a file whose path is not UTF-8. Rename it")
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
            return
        bpy.ops.wm.read_homefile(use_empty=True)
        if suffix == ".fbx":
            bpy.ops.import_scene.fbx(filepath=str(path), use_anim=False)
        elif suffix == ".vrm":  # a glTF binary by another name
            with tempfile.TemporaryDirectory() as folder:
                copy = shutil.copyfile(path, Path(folder, "character.glb"))
                bpy.ops.import_scene.gltf(filepath=str(copy), disable_bone_shape=True)
        else:
            bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
    except RuntimeError as error:
        raise NrdfError(f"{path.name}: Blender cannot open it: {cause_of(error)}") from None


def files_in_use() -> list[str]:
    """The libraries, textures and so on that the open file refers to."""
    return sorted(path for path in bpy.utils.blend_paths(absolute=True) if os.path.isfile(path))
