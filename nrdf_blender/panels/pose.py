"""The main panel: Snap, and the verdict on the pose."""

from bpy.types import Context, Object, UILayout

from ..errors import NrdfError
from ..features.snap import readout
from ..scene import backend
from ..scene.selection import active_armature
from .base import SidebarPanel, paragraph
from .priors import draw_offer, draw_progress

_LISTED_FAULTS = 6


def _draw_verdict(layout: UILayout, context: Context, armature: Object) -> None:
    verdict, fresh = readout.look_up(armature)
    if verdict is None:
        layout.operator("nrdf.check_pose", icon="VIEWZOOM")
        return
    box = layout.box()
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
        paragraph(box, context, verdict.commonness)
    if verdict.faults:
        column = box.column(align=True)
        for name, degrees in verdict.faults[:_LISTED_FAULTS]:
            row = column.split(factor=0.68)
            row.label(text=name, icon="BONE_DATA", translate=False)
            row.label(text=f"{degrees:.0f}° off")
        if (more := len(verdict.faults) - _LISTED_FAULTS) > 0:
            column.label(text=f"and {more} more", icon="BLANK1")
        box.operator("nrdf.select_faults", icon="RESTRICT_SELECT_OFF")
    if verdict.note:
        paragraph(box, context, verdict.note, "INFO")


class NRDF_PT_pose(SidebarPanel):
    bl_label = "Pose"

    def draw(self, context: Context) -> None:
        main = self.layout.row()
        main.scale_y = 1.6
        main.operator("nrdf.snap_pose", icon="POSE_HLT")
        draw_progress(self.layout)
        if backend.failure:
            paragraph(self.layout, context, backend.failure, "ERROR")
        try:
            _draw_verdict(self.layout, context, active_armature(context))
        except NrdfError as error:
            paragraph(self.layout, context, str(error), "INFO")
        self.layout.operator("nrdf.add_mannequin", icon="OUTLINER_OB_ARMATURE")
