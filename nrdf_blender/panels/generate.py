"""The Pose panel's ways to new poses, with the gallery."""

from bpy.types import Context, UILayout

from ..features.reference.markers import camera_of, is_placed, markers_of
from ..scene.posing import gallery
from ..scene.selection import active_armature, can_pose
from .base import Popover, SidebarPanel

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


def draw_generate(layout: UILayout, context: Context) -> None:
    manager = context.window_manager
    column = layout.column(align=True)
    column.prop(manager, "nrdf_kind", text="")
    row = column.row(align=True)
    for name, text in (("nrdf.generate_pose", "New Pose"), ("nrdf.generate_gallery", "Gallery")):
        button = row.operator(name, text=text)
        button.variation, button.only_selected = manager.nrdf_variation, manager.nrdf_only_selected
        button.kind = manager.nrdf_kind
    row = column.row(align=True)
    row.prop(manager, "nrdf_variation")
    row.prop(manager, "nrdf_only_selected", text="", icon="RESTRICT_SELECT_OFF")
    row = column.row(align=True)
    row.operator("nrdf.suggest_pose", text="Suggest").kind = manager.nrdf_kind
    row.operator("nrdf.complete_pose", text="Complete")
    row.popover("NRDF_PT_reference", text="Picture")


class NRDF_PT_reference(Popover):
    bl_label = "From a Picture"

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.operator("nrdf.pose_from_picture", text="Pose from Picture...", icon="IMAGE_DATA")
        layout.operator("nrdf.add_reference", text="Mark by Hand...", icon="GREASEPENCIL")
        row = layout.row(align=True)
        row.operator("nrdf.load_keypoints", text="Keypoints...")
        row.operator("nrdf.animate_from_keypoints", text="Folder...")
        if can_pose(context):
            layout.prop(active_armature(context).nrdf, "reference_camera", text="")
            if camera := camera_of(active_armature(context)):
                markers = markers_of(camera).values()
                layout.prop(camera.nrdf, "follows_pose")
                layout.label(text=f"{sum(map(is_placed, markers))} of {len(markers)} markers moved")
                layout.operator("nrdf.pose_from_reference", icon="POSE_HLT")


class NRDF_PT_gallery(SidebarPanel):
    bl_label = "Gallery"
    bl_parent_id = "NRDF_PT_pose"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_pose(context) and bool(gallery.entries(active_armature(context)))

    def draw(self, context: Context) -> None:
        _draw_gallery(self.layout, context)
