"""Points that show a character's collision shapes. Drawing only poses them; a timer fits them."""

import time

import bpy
import numpy as np
from bpy.types import Object

from ...collision.surface import Surface
from ...errors import NrdfError
from ...geometry.matrices import Array, unit
from ...rig.skeleton import Skeleton
from ...scene.armature.bones import read_rig_pose
from ...scene.caches import cleared_on_exit
from ...scene.character.character import Character
from ...scene.character.shapes import Shapes, shapes_of
from ...scene.selection import active_armature

_TRUSTED = 1.0  # seconds before the mesh is checked for edits again
_LIFT = 0.003  # metres above the skin, or it would hide them
_fitted: dict[int, tuple[float, Shapes, Skeleton]] = cleared_on_exit({})


def refit() -> None:
    old = [shapes for _, shapes, _ in _fitted.values()]
    _fitted.clear()
    try:
        character = Character(bpy.context, active_armature(bpy.context))
        shapes = shapes_of(character)
    except NrdfError:  # the selection has changed
        return
    _fitted[character.armature.session_uid] = time.monotonic(), shapes, character.binding.skeleton
    if shapes not in old:
        for area in (area for window in bpy.context.window_manager.windows for area in window.screen.areas):
            area.tag_redraw()


def outline_of(armature: Object) -> Array | None:
    """In world space, or None until the shapes are fitted."""
    fitted = _fitted.get(armature.session_uid)
    if (fitted is None or time.monotonic() > fitted[0] + _TRUSTED) and not bpy.app.timers.is_registered(refit):
        bpy.app.timers.register(refit)
    if fitted is None or not set(fitted[2].names) <= set(armature.pose.bones.keys()):
        return None
    (_, shapes, skeleton), world = fitted, np.array(armature.matrix_world, float)
    surface, stack = shapes.skin.surface, Surface.stack(read_rig_pose(armature, skeleton) @ shapes.from_rest)
    normals = unit(surface.normals(np.arange(len(surface.patches)), stack))
    points = surface.point_skin @ stack + _LIFT * surface.metre * normals
    return (points @ world[:3, :3].T + world[:3, 3]).astype(np.float32)
