"""The Clean panel: the buttons, and what the last cleaning repaired."""

import contextlib
from typing import Any

from bpy.types import Context, Object, UILayout, UIList

from ..errors import NrdfError
from ..features.clean.comparison import shown
from ..scene.selection import active_armature
from ..solvers.motion.clean.findings import KINDS, describe
from .base import SidebarPanel, paragraph


class NRDF_UL_repairs(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, owner: Any, name: str
    ) -> None:
        row = layout.split(factor=0.18)
        row.label(text=f"{item.first:.0f}")
        row = row.split(factor=0.45)
        row.label(text=item.bone.rpartition(":")[2], translate=False)
        row.label(text=KINDS[item.kind][0])


def _draw_repairs(layout: UILayout, context: Context, armature: Object) -> None:
    if not (now := shown(armature)):
        return
    layout.operator(
        "nrdf.compare_clean", text=f"Showing {now.title()}", icon="ARROW_LEFTRIGHT", depress=now == "AFTER"
    )
    if armature.nrdf.repairs:
        layout.template_list(
            "NRDF_UL_repairs", "", armature.nrdf, "repairs", armature.nrdf, "active_repair", rows=5
        )
        if 0 <= armature.nrdf.active_repair < len(armature.nrdf.repairs):
            item = armature.nrdf.repairs[armature.nrdf.active_repair]
            text = f"{item.bone}, frames {item.first:.0f} to {item.last:.0f}: {describe(item.kind, item.size)}"
            paragraph(layout, context, text)
    else:
        layout.label(text="Nothing needed repair", icon="CHECKMARK")


class NRDF_PT_clean(SidebarPanel):
    bl_label = "Clean"

    def draw(self, context: Context) -> None:
        layout = self.layout
        layout.operator("nrdf.clean_mocap", icon="BRUSH_DATA")
        with contextlib.suppress(NrdfError):  # the Pose panel says why
            _draw_repairs(layout, context, active_armature(context))
        row = layout.row(align=True)
        row.operator("nrdf.clean_folder", text="Clean Folder...", icon="FILE_FOLDER")
        if report := context.window_manager.nrdf_report:
            row.operator("wm.path_open", text="Report").filepath = report
