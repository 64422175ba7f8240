"""Draws the active character's collision shapes in the 3D view."""

import sys

import bpy
from bpy.types import SpaceView3D

from ..errors import NrdfError
from ..scene.compat import point_shader
from ..scene.selection import active_armature

_COLOUR = (0.1, 0.75, 1.0, 0.8)
_handles: list[object] = []


def _draw() -> None:
    try:
        armature = active_armature(bpy.context)
    except NrdfError:
        return
    if not armature.nrdf.show_shapes or not bpy.context.space_data.overlay.show_overlays:
        return
    import gpu
    from gpu_extras.batch import batch_for_shader

    from ..features.reach.outline import outline_of

    if (points := outline_of(armature)) is not None:
        shader = gpu.shader.from_builtin(point_shader())
        shader.uniform_float("color", _COLOUR)
        gpu.state.depth_test_set("LESS_EQUAL")
        gpu.state.point_size_set(2.5)
        batch_for_shader(shader, "POINTS", {"pos": points}).draw(shader)
        gpu.state.depth_test_set("NONE")


def register() -> None:
    if not bpy.app.background:
        _handles.append(SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))


def unregister() -> None:
    outline = sys.modules.get(
        __name__.replace("panels.overlay", "features.reach.outline")
    )  # loaded by the first draw
    if outline and bpy.app.timers.is_registered(outline.refit):
        bpy.app.timers.unregister(outline.refit)
    while _handles:
        SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
