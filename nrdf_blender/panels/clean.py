"""What the last cleaning repaired and left."""

from typing import Any

from bpy.types import Context, Object, UILayout, UIList

from ..batch.labels import KINDS, LEFT, describe
from ..features.clean.comparison import shown
from ..scene.selection import active_armature, can_pose
from .base import SidebarPanel, paragraph

_MOST_ROWS = 3
_FRAME_COLUMN = 0.18  # of a row's width
_BONE_COLUMN = 0.45  # of the rest


class NRDF_UL_repairs(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Any, icon: int, owner: Any, name: str
    ) -> None:
        row = layout.split(factor=_FRAME_COLUMN)
        row.label(text=f"{item.first:.0f}")
        if item.kind in LEFT:
            row.label(text=LEFT[item.kind][0])
            return
        row = row.split(factor=_BONE_COLUMN)
        row.label(text=item.bone.rpartition(":")[2], translate=False)
        row.label(text=KINDS[item.kind][0] if item.kind in KINDS else item.kind)


def _in_words(finding: Any) -> str:
    is_known = finding.kind in KINDS or finding.kind in LEFT
    what = describe(finding.kind, finding.size) if is_known else finding.kind
    return f"{finding.bone}, frames {finding.first:.0f} to {finding.last:.0f}: {what}"


def _draw_list(layout: UILayout, settings: Any, name: str, active_name: str) -> None:
    rows = min(len(getattr(settings, name)), _MOST_ROWS)
    layout.template_list("NRDF_UL_repairs", name, settings, name, settings, active_name, rows=rows)


def _draw_repairs(layout: UILayout, context: Context, settings: Any) -> None:
    if not settings.repairs:
        layout.label(text="Nothing was repaired" if settings.left else "Nothing needed repair", icon="CHECKMARK")
        return
    layout.label(text=f"Repaired: {len(settings.repairs):,}")
    _draw_list(layout, settings, "repairs", "active_repair")
    if 0 <= settings.active_repair < len(settings.repairs):
        paragraph(layout, context, _in_words(settings.repairs[settings.active_repair]))


def _draw_left(layout: UILayout, context: Context, settings: Any) -> None:
    """A reason is always shown: the first, until another is clicked."""
    if not settings.left:
        return
    layout.label(text=f"Found but left: {len(settings.left):,}")
    _draw_list(layout, settings, "left", "active_left")
    index = settings.active_left if 0 <= settings.active_left < len(settings.left) else 0
    paragraph(layout, context, _in_words(settings.left[index]))


def _draw_last_cleaning(layout: UILayout, context: Context, armature: Object) -> None:
    now = shown(armature)
    if not now:
        return
    text = f"Showing {now.title()}"
    layout.operator("nrdf.compare_clean", text=text, icon="ARROW_LEFTRIGHT", depress=now == "AFTER")
    _draw_repairs(layout, context, armature.nrdf)
    _draw_left(layout, context, armature.nrdf)


class NRDF_PT_cleaned(SidebarPanel):
    bl_label = "Last Cleaning"
    bl_parent_id = "NRDF_PT_mocap"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_pose(context) and bool(shown(active_armature(context)))

    def draw(self, context: Context) -> None:
        _draw_last_cleaning(self.layout, context, active_armature(context))
