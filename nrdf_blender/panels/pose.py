"""The Pose panel: Snap and its verdict, the handles, and new poses."""

from bpy.types import Context, Object, UILayout

from ..errors import NrdfError
from ..features.snap import readout
from ..scene import backend
from ..scene.selection import active_armature
from .base import Popover, SidebarPanel, paragraph
from .generate import draw_generate
from .priors import draw_offer, draw_progress
from .reach import draw_targets

_LISTED_FAULTS = 3


def _draw_verdict(layout: UILayout, context: Context, armature: Object) -> None:
    verdict, fresh = readout.look_up(armature)
    if verdict is None:
        layout.operator("nrdf.check_pose", icon="VIEWZOOM")
        return
    box = layout.column(align=True)
    box.active = fresh or not context.screen.is_animation_playing
    if verdict.problem:
        paragraph(box, context, verdict.problem, "ERROR")
        draw_offer(box, armature)
        return
    word = (
        "Not plausible"
        if verdict.faults
        else "Plausible"
        if verdict.plausibility > 0.75
        else "Unusual, but possible"
    )
    box.progress(factor=verdict.plausibility, text=word)
    if verdict.commonness:
        box.label(text=verdict.commonness)
    if verdict.faults:
        column = box.column(align=True)
        for name, degrees in verdict.faults[:_LISTED_FAULTS]:
            column.label(text=f"{degrees:.0f}° {name.rpartition(':')[2]}", icon="BONE_DATA", translate=False)
        if (more := len(verdict.faults) - _LISTED_FAULTS) > 0:
            column.label(text=f"and {more} more", icon="BLANK1")
        box.operator("nrdf.select_faults", icon="RESTRICT_SELECT_OFF")
    if verdict.note:
        paragraph(box, context, verdict.note, "INFO")


class NRDF_PT_pose(SidebarPanel):
    bl_label = "Pose"

    def draw_header_preset(self, context: Context) -> None:
        self.layout.popover("NRDF_PT_overlays", icon="OVERLAY")

    def draw(self, context: Context) -> None:
        main = self.layout.row()
        main.scale_y = 1.3
        main.operator("nrdf.snap_pose", icon="POSE_HLT")
        draw_progress(self.layout)
        if backend.failure:
            paragraph(self.layout, context, backend.failure, "ERROR")
        try:
            _draw_verdict(self.layout, context, active_armature(context))
        except NrdfError as error:
            paragraph(self.layout, context, str(error), "INFO")
            row = self.layout.row(align=True)
            row.operator("nrdf.add_example", text="Example Scene")
            row.operator("nrdf.add_mannequin", text="Mannequin")
        draw_targets(self.layout, context)
        draw_generate(self.layout, context)


class NRDF_PT_overlays(Popover):
    bl_label = "Overlays"
    bl_ui_units_x = 8

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        for name in ("faults", "balance", "contacts", "ghost", "footprints", "physics", "bands"):
            column.prop(context.window_manager.nrdf_overlays, name)
