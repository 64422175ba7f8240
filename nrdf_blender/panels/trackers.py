"""The Trackers popover."""

from bpy.types import Context

from ..scene.selection import active_armature, can_pose
from ..scene.settings import TRACKERS
from .base import Popover


class NRDF_PT_trackers(Popover):
    bl_label = "Trackers"

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        layout.operator("nrdf.animate_from_trackers", icon="ANIM")
        if can_pose(context):
            column = layout.column(align=True)
            for role in TRACKERS:
                column.prop(active_armature(context).nrdf, f"tracker_{role}")
        layout.operator_menu_enum("nrdf.calibrate_trackers", "pose", text="Calibrate")
