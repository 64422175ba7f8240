"""The Pose panel's targets: how far each is from met, and what must be avoided."""

import contextlib
from typing import Any

from bpy.types import Context, Menu, Object, UILayout, UIList
from bpy.utils import units

from ..errors import NrdfError
from ..features.reach import live
from ..features.reach.handles import distance_left, joint_places
from ..scene.selection import active_armature, can_pose
from ..scene.targets import JOINTS, LOOK_AT, armature_of, ends_of, is_free, label_of, targets_of
from .base import Popover, paragraph

_MOST_ROWS = 3


class NRDF_MT_add_target(Menu):
    bl_label = "Add Target"

    def draw(self, context: Context) -> None:
        joints = list(JOINTS)
        with contextlib.suppress(NrdfError, ImportError):  # the Pose panel says why
            from ..scene.character.creatures import mapping_for

            if (binding := mapping_for(active_armature(context)).binding) and not binding.is_human:
                self.layout.operator("nrdf.add_target", text="Active Bone").handle = True
                joints = ends_of(binding)
        for joint in joints:
            button = self.layout.operator("nrdf.add_target", text=label_of(joint))
            button.bone, button.handle = f"@{joint}", True


def _state_of(context: Context, target: Object) -> str:
    left = distance_left(target, *joint_places(armature_of(target)))
    if not target.nrdf.target_weight:
        return "Off"
    if left is None:
        return "No bone"
    if not left:
        return "Free" if is_free(target) else "Met"
    settings = context.scene.unit_settings
    system = "METRIC" if settings.system == "NONE" else settings.system
    return f"{units.to_string(system, 'LENGTH', left * settings.scale_length, precision=2)} off"


class NRDF_UL_targets(UIList):
    """Of all the scene's objects, it shows the active character's targets."""

    def draw_item(
        self, context: Context, layout: UILayout, data: Any, item: Object, icon: int, owner: Any, name: str
    ) -> None:
        row = layout.row(align=True)
        pin = "UNPINNED" if is_free(item) else "PINNED"
        row.operator("nrdf.pin_handle", text="", icon=pin, emboss=False).target = item.name
        row.label(text=label_of(item.nrdf.target_joint))
        state = row.row()
        state.alignment = "RIGHT"
        state.label(text=_state_of(context, item))
        row.operator("nrdf.remove_target", text="", icon="X", emboss=False).target = item.name

    def draw_filter(self, context: Context, layout: UILayout) -> None:
        """There is nothing to choose."""

    def filter_items(self, context: Context, data: Any, name: str) -> tuple[list[int], list[int]]:
        targets = set(targets_of(context.scene, active_armature(context)))
        return [self.bitflag_filter_item * (obj in targets) for obj in getattr(data, name)], []


def _draw_chosen(layout: UILayout, context: Context, targets: list[Object]) -> None:
    index = context.window_manager.nrdf_active_target
    if 0 <= index < len(context.scene.objects) and (target := context.scene.objects[index]) in targets:
        row = layout.row(align=True)
        row.prop(target.nrdf, "target_weight")
        if not target.nrdf.target_is_handle and target.nrdf.target_joint != LOOK_AT:
            row.prop(target.nrdf, "target_rotation", toggle=True)


def draw_targets(layout: UILayout, context: Context) -> None:
    armature = active_armature(context) if can_pose(context) else None
    targets = targets_of(context.scene, armature) if armature else []
    has_handles = any(target.nrdf.target_is_handle for target in targets)
    row = layout.row(align=True)
    row.enabled = armature is not None
    row.operator("nrdf.remove_handles" if has_handles else "nrdf.add_handles", icon="PIVOT_INDIVIDUAL")
    row.menu("NRDF_MT_add_target", text="", icon="ADD")
    row.popover("NRDF_PT_reach_settings", text="", icon="PREFERENCES")
    if armature is None or not targets:
        return
    if not live.is_watching():  # they were appended from another file
        live.resume_soon()
    rows = min(len(targets), _MOST_ROWS)
    manager = context.window_manager
    layout.template_list(
        "NRDF_UL_targets", "", context.scene, "objects", manager, "nrdf_active_target", rows=rows, maxrows=rows
    )
    _draw_chosen(layout, context, targets)
    if problem := live.problems.get(armature.session_uid):
        paragraph(layout, context, problem, "ERROR")
    row = layout.row(align=True)
    row.prop(armature.nrdf, "live", toggle=True)
    row.operator("nrdf.reach", text="Reach")


class NRDF_PT_reach_settings(Popover):
    bl_label = "Body and Obstacles"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return can_pose(context)

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, active_armature(context).nrdf
        layout.prop(settings, "whole_body")
        layout.prop(settings, "balance" if settings.whole_body else "body_share")
        layout.prop(settings, "obstacles", text="Avoid")
        row = layout.row()
        row.prop(settings, "use_floor")
        height = row.row()
        height.active = settings.use_floor
        height.prop(settings, "floor_height", text="")
        layout.prop(settings, "show_shapes")
