"""Selects the bones that a verdict names."""

import bpy
from bpy.types import Context, Object

from ...scene import compat
from ...scene.armature.bones import activate


def select_bones(context: Context, armature: Object, names: list[str]) -> None:
    """Only these, with the first one active, in Pose Mode if the armature is visible."""
    if armature.mode != "POSE" and armature.visible_get():
        activate(context, armature)
        bpy.ops.object.mode_set(mode="POSE")
    for bone in armature.pose.bones:
        compat.select(bone, bone.name in names)
    armature.data.bones.active = armature.data.bones[names[0]]
