"""The Trackers panel."""

from bpy.types import Context

from ..scene.selection import active_armature, can_pose
from ..scene.settings import TRACKERS
from .base import SidebarPanel


class NRDF_PT_trackers(SidebarPanel):
    bl_label = "Trackers"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, roles = self.layout, list(TRACKERS)
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.operator("nrdf.animate_from_trackers", icon="ANIM")
        if can_pose(context):
            column = layout.column(align=True)
            header, more = layout.panel("NRDF_more_trackers", default_closed=True)
            header.label(text="Hips and Feet")
            for role in roles if more else roles[:3]:
                (column if role in roles[:3] else more).prop(active_armature(context).nrdf, f"tracker_{role}")
        layout.operator_menu_enum("nrdf.calibrate_trackers", "pose", text="Calibrate")
