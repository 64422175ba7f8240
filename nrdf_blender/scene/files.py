"""Opens and saves a character's file with Blender's own importers and exporters, for the command line."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bpy

from ..errors import NrdfError

_STANDARD_OUTPUT = 1


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Importers and exporters print a line for everything that they do."""
    sys.stdout.flush()
    kept = os.dup(_STANDARD_OUTPUT)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
            os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
            yield
    finally:
        os.dup2(kept, _STANDARD_OUTPUT)
        os.close(kept)


def _cause(error: RuntimeError) -> str:
    """Blender's own message, unless it is a traceback."""
    return (
        "it is damaged, or of a kind that Blender lacks"
        if "Traceback" in str(error)
        else str(error).removeprefix("Error: ").strip()
    )


def open_file(path: Path) -> None:
    """In place of whatever is open. No script in the file is run."""
    suffix = path.suffix.lower()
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
        raise NrdfError(f"{path.name}: Blender cannot open it: {_cause(error)}") from None


def save_file(path: Path) -> None:
    """The scene, with all of its actions."""
    try:
        if path.suffix == ".blend":
            bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=True)
        elif path.suffix == ".fbx":
            bpy.ops.export_scene.fbx(
                filepath=str(path),
                object_types={"ARMATURE", "MESH", "EMPTY"},
                add_leaf_bones=False,
                bake_anim_use_nla_strips=False,
                bake_anim_simplify_factor=0,
                path_mode="COPY",
                embed_textures=True,
            )
        else:
            bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLB", export_anim_slide_to_zero=True)
    except RuntimeError as error:
        raise NrdfError(f"Blender cannot save the result: {_cause(error)}") from None
