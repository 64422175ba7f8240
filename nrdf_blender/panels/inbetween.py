"""The In-between panel."""

from bpy.types import Context

from .base import SidebarPanel


class NRDF_PT_inbetween(SidebarPanel):
    bl_label = "In-between"

    def draw(self, context: Context) -> None:
        row = self.layout.row(align=True)
        row.operator("nrdf.interpolate_keys", icon="IPO_BEZIER")
        row.operator("nrdf.remove_inbetweens", text="", icon="X")
        self.layout.operator("nrdf.breakdown", icon="KEYTYPE_BREAKDOWN_VEC")
