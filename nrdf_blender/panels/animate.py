"""The Animate panel: in-betweens, and keys that can be edited."""

from bpy.types import Context

from ..scene.animation.stale_cache import in_words, stale_now
from ..scene.selection import active_armature, can_pose
from .base import SidebarPanel, paragraph


class NRDF_PT_animate(SidebarPanel):
    bl_label = "Animate"

    def draw(self, context: Context) -> None:
        layout = self.layout
        row = layout.row(align=True)
        row.operator("nrdf.interpolate_keys", icon="IPO_BEZIER")
        row.operator("nrdf.remove_inbetweens", text="", icon="X")
        if can_pose(context) and (spans := stale_now(active_armature(context))):
            paragraph(layout, context, in_words(spans), "ERROR")
            layout.operator("nrdf.renew_inbetweens", icon="FILE_REFRESH")
        row = layout.row(align=True)
        row.operator("nrdf.apply_physics", icon="PHYSICS")
        row.operator("nrdf.show_physics", text="", icon="HIDE_OFF")
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for name in ("breakdown", "bake_targets", "reduce_keys", "make_loop"):
            grid.operator(f"nrdf.{name}")
