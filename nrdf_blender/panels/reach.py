"""The Reach panel: targets, how far each is from met, and what must be avoided."""

import contextlib

from bpy.types import Context, Menu, Object, UILayout
from bpy.utils import units
from mathutils import Vector

from ..errors import NrdfError
from ..features.reach import live
from ..scene.selection import active_armature, can_pose
from ..scene.targets import JOINTS, LOOK_AT, label_of, targets_of
from .base import SidebarPanel, paragraph


class NRDF_MT_add_target(Menu):
    bl_label = "Add Target"

    def draw(self, context: Context) -> None:
        joints = list(JOINTS)
        with contextlib.suppress(NrdfError, ImportError):  # the Pose panel says why
            from ..scene.character.creatures import mapping_for

            if (binding := mapping_for(active_armature(context)).binding) and not binding.is_human:
                tree = binding.tree
                self.layout.operator("nrdf.add_target", text="Active Bone").bone = ""
                ends = [0, *(run[-1] for run in tree.branches if len(run) > 2)]
                joints = [tree.names[joint] for joint in ends if joint in binding.mapped]
        for joint in joints:
            self.layout.operator("nrdf.add_target", text=label_of(joint)).bone = f"@{joint}"


def _distance_left(context: Context, armature: Object, target: Object) -> str:
    from ..scene.character.creatures import mapping_for

    if target.nrdf.target_joint == LOOK_AT:
        return ""
    name = mapping_for(armature).bones.get(target.nrdf.target_joint, "")
    if not name:
        return "No bone"
    head = armature.pose.bones[name].head if name in armature.pose.bones else Vector()  # the object's own
    left = (armature.matrix_world @ head - target.matrix_world.translation).length
    if left < 0.14 * target.empty_display_size:  # 1 cm on an adult
        return "Met"
    settings = context.scene.unit_settings
    system = "METRIC" if settings.system == "NONE" else settings.system
    return f"{units.to_string(system, 'LENGTH', left * settings.scale_length, precision=2)} left"


def _draw_targets(layout: UILayout, context: Context, armature: Object) -> None:
    targets = targets_of(context.scene, armature)
    for target in targets:
        column = layout.box().column(align=True)
        row = column.row()
        row.label(text=label_of(target.nrdf.target_joint), icon="EMPTY_DATA")
        row.label(text=_distance_left(context, armature, target) if target.nrdf.target_weight else "Off")
        row = column.row(align=True)
        row.prop(target.nrdf, "target_weight")
        if target.nrdf.target_joint != LOOK_AT:
            row.prop(target.nrdf, "target_rotation", text="", icon="ORIENTATION_GIMBAL")
    if problem := live.problems.get(armature.session_uid):
        paragraph(layout, context, problem, "ERROR")
    if targets:
        if not live.is_watching():  # they were appended from another file
            live.resume_soon()
        row = layout.row(align=True)
        row.prop(armature.nrdf, "live", toggle=True)
        row.operator("nrdf.reach", text="Reach")
        row.operator("nrdf.bake_targets", text="Bake")


class NRDF_PT_reach(SidebarPanel):
    bl_label = "Reach"

    def draw(self, context: Context) -> None:
        row = self.layout.row()
        row.enabled = can_pose(context)
        row.menu("NRDF_MT_add_target", icon="ADD")
        with contextlib.suppress(NrdfError, ImportError):  # the Pose panel says why
            _draw_targets(self.layout, context, active_armature(context))


class NRDF_PT_reach_settings(SidebarPanel):
    bl_label = "Body and Obstacles"
    bl_parent_id = "NRDF_PT_reach"
    bl_options = {"DEFAULT_CLOSED"}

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
