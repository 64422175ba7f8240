"""Saves a character with its takes, through Blender's own exporters, for the command line."""

import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Object

from ..errors import NrdfError
from ..formats.fbx.file import FbxFile
from ..formats.files import replacing
from ..formats.gltf_container import Container
from ..formats.gltf_keys import keep_only, retime
from . import compat
from .animation.keys import points_of
from .character.skins import meshes_of
from .files import cause_of, is_text

_SAME_LENGTH = 0.51  # frames


@dataclass(frozen=True)
class SavedTake:
    action: Action
    seconds: float


def _select_character(armature: Object) -> None:
    """With its meshes, what it carries and what it hangs from, but not its bones' shapes."""
    shapes = {bone.custom_shape for bone in armature.pose.bones}
    own = {armature, *meshes_of(bpy.context, armature), *armature.children_recursive} - shapes
    while parents := {obj.parent for obj in own if obj.parent} - own:
        own |= parents
    for obj in bpy.context.view_layer.objects:
        if obj == armature:
            obj.hide_set(False)
        obj.hide_select = False
        obj.select_set(obj in own and (obj.type != "ARMATURE" or obj == armature))


def _unpack_images(folder: Path) -> None:
    """FBX tells its textures apart by their files' names, and packed ones may have none."""
    for number, image in enumerate(bpy.data.images):
        if image.packed_file and not image.library:
            suffix = (
                ".jpg" if image.packed_file.data.startswith(b"\xff\xd8") else Path(image.filepath).suffix or ".png"
            )
            path = folder / f"{bpy.path.clean_name(Path(image.name).stem)}_{number}{suffix}"
            path.write_bytes(image.packed_file.data)
            image.filepath_raw = str(path)
            image.unpack(method="REMOVE")


def _export_fbx(path: Path) -> None:
    _unpack_images(path.parent)
    bpy.ops.export_scene.fbx(
        filepath=str(path),
        use_selection=True,
        object_types={"ARMATURE", "MESH", "EMPTY"},
        add_leaf_bones=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
        path_mode="COPY",
        embed_textures=True,
    )


def _export_glb(path: Path, armature: Object, takes: list[SavedTake]) -> None:
    for take in takes:  # the exporter looks for loose actions only in a scene with one armature
        if take.action != armature.animation_data.action:
            track = armature.animation_data.nla_tracks.new()
            track.name, track.mute = take.action.name, True
            track.strips.new(take.action.name, int(take.action.frame_range[0]), take.action)
    bpy.ops.export_scene.gltf(
        filepath=str(path),
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
    )


def _retime(path: Path, takes: list[SavedTake]) -> None:
    """The exporter miscounts a fractional rate."""
    file = Container(path)
    seconds = {take.action.name: take.seconds for take in takes}
    for animation in file.json.get("animations", ()):
        retime(file, animation, seconds.get(animation["name"], 0))
    path.write_bytes(file.written())


def _thin(path: Path, takes: list[SavedTake]) -> None:
    """To the frames that have keys, where those are few. The exporter's own cubic keys play wrongly."""
    file = Container(path)
    actions = {take.action.name: take.action for take in takes}
    for animation in file.json.get("animations", ()):
        if action := actions.get(animation["name"]):
            first, last = map(round, action.frame_range)
            keyed = np.concatenate([points_of(curve)[:, 0] for curve in compat.all_fcurves(action)])
            samples = np.unique([first, *keyed.round().clip(first, last), last]).astype(int) - first
            if 2 * len(samples) < last - first:
                keep_only(file, animation, samples, last + 1 - first)
    file.drop_unused()
    path.write_bytes(file.written())


def _lengths(path: Path) -> dict[str, float]:
    """Of the takes in a file that has been written, in seconds."""
    if path.suffix == ".fbx":
        return {take.name: float(np.ptp(take.times)) for take in FbxFile(path).takes}
    content = Container(path).json
    return {
        animation["name"]: max(content["accessors"][own["input"]]["max"][0] for own in animation["samplers"])
        for animation in content.get("animations", ())
    }


def _check(path: Path, takes: list[SavedTake], rate: float) -> None:
    """FBX puts the object's name before a take's, and glTF has all of a take's frames or none."""
    lengths = _lengths(path)
    for take in takes:
        name = take.action.name
        found = [seconds for own, seconds in lengths.items() if own == name or own.endswith(f"|{name}")]
        if not found:
            raise NrdfError(f'Blender\'s exporter left the take "{name}" out. Try another format')
        if abs(found[0] - take.seconds) * rate > _SAME_LENGTH and take.seconds:
            raise NrdfError(
                f'Blender\'s exporter made "{name}" {found[0]:.2f} s long, and not {take.seconds:.2f} s'
            )


def _export(path: Path, armature: Object, takes: list[SavedTake]) -> None:
    if path.suffix == ".blend":
        bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True, compress=True)
        return
    render = bpy.context.scene.render
    rate = render.fps / render.fps_base
    _select_character(armature)
    for take in takes:  # an exporter plays a cycle's frames once
        for curve in compat.all_fcurves(take.action):
            while curve.modifiers:
                curve.modifiers.remove(curve.modifiers[0])
    if path.suffix == ".fbx":
        _export_fbx(path)
    else:
        render.fps_base = 1
        _export_glb(path, armature, takes)
        _retime(path, takes)
        _thin(path, takes)
    _check(path, takes, rate)


def save_character(path: Path, armature: Object, takes: list[SavedTake]) -> None:
    """Whole or not at all."""
    try:
        with tempfile.TemporaryDirectory() as folder, replacing(path) as scratch:
            # A .blend's relative paths are made for the folder that it is saved in.
            is_in_place = path.suffix == ".blend" and is_text(str(path))
            made = scratch if is_in_place else Path(folder, f"character{path.suffix}")
            _export(made, armature, takes)
            if not is_in_place:
                shutil.copyfile(made, scratch)
    except RuntimeError as error:
        from_the_system = re.search(r"\[Errno \d+\] ([^:\n]+)", str(error))
        raise NrdfError(
            f"{path.name}: cannot be written ({from_the_system[1] if from_the_system else cause_of(error)})"
        ) from None
