"""Opens a character's file, for the commands that work in a Blender of their own."""

from pathlib import Path

import bpy

from ..errors import NrdfError
from ..formats.gltf_container import Container
from .character.character import Character
from .character.skins import meshes_of
from .files import files_in_use, open_file


def open_character(path: Path) -> Character:
    """Of several humanoids in the file, the one with the most meshes. Its own animation is dropped."""
    open_file(path)
    context = bpy.context
    if context.mode != "OBJECT" and bpy.ops.object.mode_set.poll():
        bpy.ops.object.mode_set(mode="OBJECT")
    context.scene.render.frame_map_old = context.scene.render.frame_map_new = 100
    armatures = [obj for obj in context.view_layer.objects if obj.type == "ARMATURE"]
    armatures.sort(key=lambda obj: (len(meshes_of(context, obj)), len(obj.data.bones)), reverse=True)
    problems = []
    for armature in armatures:
        armature.data.pose_position = "POSE"
        try:
            Character.human(context, armature)
        except NrdfError as error:
            problems.append(str(error))
            continue
        if data := armature.animation_data:
            data.use_tweak_mode = False
            for track in list(data.nla_tracks):
                data.nla_tracks.remove(track)
        bpy.data.batch_remove([action for action in bpy.data.actions if not action.library])
        return Character.human(context, armature)
    raise NrdfError(f"{path.name}: {problems[0] if problems else 'it has no armature'}")


def companions_of(character: Path) -> list[str]:
    """The other files that the open character was read from."""
    beside = Container(character).companions if character.suffix.lower() in (".gltf", ".glb") else []
    return [*(str(character.parent / name) for name in beside), *files_in_use()]
