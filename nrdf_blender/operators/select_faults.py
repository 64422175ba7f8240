"""Select Bones at Fault."""

import bpy
from bpy.types import Context

from ..errors import NrdfError
from ..features.snap import readout
from ..scene import compat
from ..scene.selection import active_armature
from .base import OnArmature, listed


class NRDF_OT_select_faults(OnArmature):
    bl_idname = "nrdf.select_faults"
    bl_label = "Select Bones at Fault"
    bl_description = "Select the bones that no human could hold like this, in Pose Mode"

    def run(self, context: Context) -> None:
        from ..scene.armature.bones import activate

        armature = active_armature(context)
        verdict = readout.judge(context, armature)
        if verdict.problem:
            raise NrdfError(verdict.problem)
        names = [name for name, _ in verdict.faults]
        if not names:
            self.report({"INFO"}, "No bone is at fault")
            return
        if armature.mode != "POSE" and armature.visible_get():
            activate(context, armature)
            bpy.ops.object.mode_set(mode="POSE")
        for bone in armature.pose.bones:
            compat.select(bone, bone.name in names)
        armature.data.bones.active = armature.data.bones[names[0]]
        self.report({"INFO"}, f"Selected {listed(names)}")
