"""The Props and Partners panel."""

from bpy.types import Context, Object, UILayout

from ..scene.selection import active_armature, can_pose, skinned_to
from .base import SidebarPanel


def _draw_prop(layout: UILayout, prop: Object) -> None:
    layout.label(text=prop.name, icon="MESH_CUBE", translate=False)
    layout.prop(prop.nrdf, "mass")
    for index, carry in enumerate(prop.nrdf.carries):
        row = layout.row(align=True)
        row.label(text=f"Carried {carry.first}–{carry.last}")
        row.operator("nrdf.renew_carries", text="", icon="FILE_REFRESH", emboss=False)
        button = row.operator("nrdf.remove_carry", text="", icon="X", emboss=False)
        button.prop, button.index = prop.name, index


class NRDF_PT_props(SidebarPanel):
    bl_label = "Props and Partners"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout = self.layout
        row = layout.row(align=True)
        row.operator("nrdf.grip", icon="VIEW_PAN")
        row.operator("nrdf.pick_up")
        layout.operator("nrdf.retarget_together", icon="COMMUNITY")
        if can_pose(context):
            layout.prop(active_armature(context).nrdf, "keep_hold")
            layout.prop(active_armature(context).nrdf, "partner")
        props = (obj for obj in context.selected_objects if obj.type == "MESH" and not skinned_to(obj))
        if prop := next(props, None):
            _draw_prop(layout.column(), prop)
