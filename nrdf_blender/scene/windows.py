"""Blender's open windows."""

import bpy


def redraw_sidebars() -> None:
    windows = bpy.context.window_manager.windows
    for area in (area for window in windows for area in window.screen.areas if area.type == "VIEW_3D"):
        for region in (region for region in area.regions if region.type == "UI"):
            region.tag_redraw()


def redraw_editors() -> None:
    """Those that we draw in."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas if window.screen else ():
            if area.type in ("VIEW_3D", "DOPESHEET_EDITOR"):
                area.tag_redraw()
