"""Points that show a character's collision shapes. Drawing only poses them; a timer fits them."""

import time
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Object

from ...collision.surface import Surface
from ...errors import NrdfError
from ...geometry.matrices import Array, unit
from ...rig.skeleton import Skeleton
from ...scene.armature.bones import read_rig_pose
from ...scene.armature.object_root import rig_space
from ...scene.caches import cleared_on_exit
from ...scene.character.character import Character
from ...scene.character.shapes import Shapes, shapes_of
from ...scene.selection import active_armature

_TRUSTED = 1.0  # seconds before the mesh is checked for edits again
_LIFT = 0.003  # metres above the skin, or it would hide them


@dataclass(frozen=True)
class _Fit:
    shapes: Shapes
    skeleton: Skeleton
    expires: float  # on the monotonic clock


_fits: dict[int, _Fit] = cleared_on_exit({})  # by the armature's session_uid


def refit() -> None:
    old_shapes = [fit.shapes for fit in _fits.values()]
    _fits.clear()
    try:
        character = Character(bpy.context, active_armature(bpy.context))
        shapes = shapes_of(character)
    except NrdfError:  # the selection has changed
        return
    _fits[character.armature.session_uid] = _Fit(shapes, character.binding.skeleton, time.monotonic() + _TRUSTED)
    if shapes not in old_shapes:
        for window in bpy.context.window_manager.windows:
            for area in window.screen.areas:
                area.tag_redraw()


def outline_of(armature: Object) -> Array | None:
    """In world space, or None until the shapes are fitted."""
    fit = _fits.get(armature.session_uid)
    is_due = fit is None or time.monotonic() > fit.expires
    if is_due and not bpy.app.timers.is_registered(refit):
        bpy.app.timers.register(refit)
    if fit is None or not set(fit.skeleton.names) <= {armature.name, *armature.pose.bones.keys()}:
        return None
    surface = fit.shapes.skin.surface
    deformations = Surface.stack(read_rig_pose(armature, fit.skeleton) @ fit.shapes.from_rest)
    normals = unit(surface.normals(np.arange(len(surface.patches)), deformations))
    points = surface.discs.skin @ deformations + _LIFT * surface.metre * normals
    world = np.array(rig_space(armature, fit.skeleton), float)
    return (points @ world[:3, :3].T + world[:3, 3]).astype(np.float32)
