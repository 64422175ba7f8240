"""What we draw in the 3D view and on the timeline. An overlay that is switched off is not even imported."""

import importlib
import sys
from typing import Any

import bpy
from bpy.types import SpaceDopeSheetEditor, SpaceView3D

from ...errors import NrdfError
from ...features.edit import trail
from ...features.reach import live
from ...scene.selection import active_armature

_handlers: list[tuple[Any, object]] = []


def _draw_view() -> None:
    context = bpy.context
    if not context.space_data.overlay.show_overlays:
        return
    try:
        armature = active_armature(context)
        shown = context.window_manager.nrdf_overlays
        wanted = {
            "shapes": armature.nrdf.show_shapes,
            "ghost": shown.ghost,
            "balance": shown.balance,
            "contacts": shown.contacts,
            "footprints": shown.footprints and live.is_watching(),
            "physics": shown.physics,
            "faults": shown.faults,
        }
        for name in (name for name, is_on in wanted.items() if is_on):
            importlib.import_module(f".{name}", __name__).draw(context, armature)
    except (NrdfError, ImportError):  # the sidebar says why
        return


def _draw_timeline() -> None:
    if bpy.context.window_manager.nrdf_overlays.bands:
        from . import timeline

        timeline.draw(bpy.context)


def register() -> None:
    if not bpy.app.background:
        for space, draw, stage in (
            (SpaceView3D, _draw_view, "POST_VIEW"),
            (SpaceDopeSheetEditor, _draw_timeline, "POST_PIXEL"),
        ):
            _handlers.append((space, space.draw_handler_add(draw, (), "WINDOW", stage)))


def unregister() -> None:
    outline = sys.modules.get(__name__.replace("panels.overlays", "features.reach.outline"))  # if it was drawn
    if outline and bpy.app.timers.is_registered(outline.refit):
        bpy.app.timers.unregister(outline.refit)
    if bpy.app.timers.is_registered(trail.find):
        bpy.app.timers.unregister(trail.find)
    while _handlers:
        space, handler = _handlers.pop()
        space.draw_handler_remove(handler, "WINDOW")
