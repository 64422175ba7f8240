"""The Generate panel, with its gallery."""

import contextlib

from bpy.types import Context, UILayout

from ..errors import NrdfError
from ..scene import gallery
from ..scene.selection import active_armature
from .base import SidebarPanel

_CELL = 85  # pixels, at the least


def _draw_gallery(layout: UILayout, context: Context) -> None:
    width = context.region.width / context.preferences.system.ui_scale - 45
    columns = max(2, int(width / _CELL))
    grid = layout.grid_flow(row_major=True, columns=columns, even_columns=True)
    for index, entry in enumerate(gallery.entries(active_armature(context))):
        cell = grid.column(align=True)
        cell.template_icon(entry.icon, scale=width / columns / 22)
        row = cell.row(align=True)
        row.operator("nrdf.apply_gallery_pose", text="Apply").index = index
        row.operator("nrdf.save_gallery_pose", text="", icon="ASSET_MANAGER").index = index


class NRDF_PT_generate(SidebarPanel):
    bl_label = "Generate"

    def draw(self, context: Context) -> None:
        layout, manager = self.layout, context.window_manager
        row = layout.row(align=True)
        for name, text in (("nrdf.generate_pose", "New Pose"), ("nrdf.generate_gallery", "Gallery")):
            button = row.operator(name, text=text)
            button.variation, button.only_selected = manager.nrdf_variation, manager.nrdf_only_selected
        row = layout.row(align=True)
        row.prop(manager, "nrdf_variation")
        row.prop(manager, "nrdf_only_selected", text="", icon="RESTRICT_SELECT_OFF")
        with contextlib.suppress(NrdfError):  # the Pose panel says why
            _draw_gallery(layout, context)
