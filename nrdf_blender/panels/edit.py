"""The Edit Take panel: a take's pins, its path and its set."""

import contextlib
from typing import Any

from bpy.types import Context, Menu, Object, UILayout, UIList

from ..errors import NrdfError
from ..scene.pins import pins_of
from ..scene.props import carrier_of
from ..scene.selection import active_armature, can_pose
from ..scene.targets import JOINTS, LOOK_AT, ends_of, label_of
from .base import SidebarPanel, paragraph

_MOST_ROWS = 4


class NRDF_MT_add_pin(Menu):
    bl_label = "Add Pin"

    def draw(self, context: Context) -> None:
        joints = list(JOINTS)
        with contextlib.suppress(NrdfError, ImportError):  # the Pose panel says why
            from ..scene.character.creatures import mapping_for

            if (binding := mapping_for(active_armature(context)).binding) and not binding.is_human:
                joints = ends_of(binding)
        self.layout.operator("nrdf.add_pin", text="Active Bone")
        for joint in joints:
            self.layout.operator("nrdf.add_pin", text=label_of(joint)).bone = f"@{joint}"


class NRDF_UL_pins(UIList):
    """Of all the scene's objects, it shows the active character's pins."""

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Object, icon: int, owner: Any, name: str
    ) -> None:
        settings = item.nrdf
        row = layout.row(align=True)
        row.label(text=label_of(settings.pin_joint), icon="ERROR" if settings.pin_left else "PINNED")
        frames = row.row()
        frames.alignment = "RIGHT"
        frames.label(text="–".join(map(str, sorted({settings.pin_start, settings.pin_end}))))
        row.operator("nrdf.remove_pin", text="", icon="X", emboss=False).pin = item.name

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        """There is nothing to choose."""

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        pins = set(pins_of(context.scene, active_armature(context)))
        return [self.bitflag_filter_item * (obj in pins) for obj in getattr(data, name)], []


def _draw_pins(layout: UILayout, context: Context, pins: list[Object]) -> None:
    rows = min(len(pins), _MOST_ROWS)
    manager, objects = context.window_manager, context.scene.objects
    layout.template_list(
        "NRDF_UL_pins", "", context.scene, "objects", manager, "nrdf_active_pin", rows=rows, maxrows=rows
    )
    listed = objects[manager.nrdf_active_pin] if 0 <= manager.nrdf_active_pin < len(objects) else None
    settings = next(pin for pin in (context.object, listed, pins[-1]) if pin and pin in pins).nrdf
    grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for name in ("pin_start", "pin_end", "pin_falloff"):
        grid.prop(settings, name)
    if settings.pin_joint != LOOK_AT:
        grid.prop(settings, "pin_rotation", toggle=True)
    if carrier_of(settings.id_data):
        layout.prop(settings, "pin_share")
    if settings.pin_left:
        paragraph(layout, context, f"It is {settings.pin_left}", "ERROR")


class NRDF_PT_edit(SidebarPanel):
    bl_label = "Edit Take"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout = self.layout
        row = layout.row(align=True)
        row.operator("nrdf.edit_take", icon="MOD_CURVE")
        row.operator("nrdf.join_takes")
        if not can_pose(context):
            return
        armature = active_armature(context)
        layout.menu("NRDF_MT_add_pin", icon="PINNED")
        if pins := pins_of(context.scene, armature):
            _draw_pins(layout, context, pins)
        layout.prop(armature.nrdf, "path")
        layout.prop(armature.nrdf, "obstacles", text="Set")
        layout.prop(armature.nrdf, "drag_edits_take")
