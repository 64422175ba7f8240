"""The Mocap panel: getting a take onto the character, and cleaning it."""

from bpy.types import Context

from ..features.clean.record import cleaned_action
from ..scene.selection import active_armature, can_pose
from .base import SidebarPanel


class NRDF_PT_mocap(SidebarPanel):
    bl_label = "Mocap"

    def draw(self, context: Context) -> None:
        layout = self.layout
        row = layout.row(align=True)
        row.operator("nrdf.clean_mocap", icon="BRUSH_DATA")
        if context.window_manager.nrdf_report:
            row.operator("wm.path_open", text="", icon="TEXT").filepath = context.window_manager.nrdf_report
        if can_pose(context) and (action := cleaned_action(active_armature(context))) and action.nrdf.edited:
            layout.operator("nrdf.clean_again", text="Apply Changed Contacts", icon="FILE_REFRESH")
        row = layout.row(align=True)
        row.operator("nrdf.retarget")
        if can_pose(context):
            row.prop(active_armature(context).nrdf, "retarget_source", text="", placeholder="Source")
        row = layout.row(align=True)
        row.operator("nrdf.animate_from_video", text="From Video")
        row.popover("NRDF_PT_trackers")
        layout.operator("nrdf.clean_folder", text="Clean Folder")
