"""Lets Blender show other frames, and leaves the scene as it was."""

import contextlib
import math
from collections.abc import Iterator

from bpy.types import Object, Scene

from .. import compat
from ..animation.playback import followed_objects, playing_strips, unstretched
from ..armature import channels
from .character import Character

_WORTH_UNSKINNING = 20  # frames


def go_to(scene: Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)


@contextlib.contextmanager
def visiting_frames(character: Character) -> Iterator[Scene]:
    """The scene's frames are the action's meanwhile. Afterwards the frame and unkeyed posing are the same."""
    scene = character.context.scene
    armature = character.armature
    frame, subframe = scene.frame_current, scene.frame_subframe
    unkeyed = channels.snapshot(armature)
    try:
        with unstretched(scene):
            yield scene
    finally:
        scene.frame_set(frame, subframe=subframe)
        channels.restore(armature, unkeyed)


@contextlib.contextmanager
def without_skins(character: Character, frame_count: int) -> Iterator[None]:
    """Meanwhile its meshes are not deformed, which for a dense one is most of a frame's time."""
    armature = character.armature
    modifiers = []
    if frame_count >= _WORTH_UNSKINNING and not any(obj.type == "MESH" for obj in followed_objects(armature)):
        meshes = (obj for obj in character.context.scene.objects if not obj.library and not obj.override_library)
        modifiers = [
            own
            for obj in meshes
            for own in obj.modifiers
            if own.type == "ARMATURE" and own.object == armature and own.show_viewport
        ]
    for modifier in modifiers:
        modifier.show_viewport = False
    try:
        yield
    finally:
        for modifier in modifiers:
            modifier.show_viewport = True


def may_move(obj: Object | None) -> bool:
    if obj is None:
        return False
    is_driven = obj.animation_data and obj.type != "ARMATURE" and obj.animation_data.drivers
    if is_driven or obj.constraints or obj.parent_type == "BONE" or playing_strips(obj):
        return True
    curves = (c for c in compat.fcurves(obj) if c.data_path.removeprefix("delta_") in channels.TRANSFORM)
    return any(len(curve.keyframe_points) > 1 for curve in curves) or may_move(obj.parent)
