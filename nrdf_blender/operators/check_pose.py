"""Check Pose: the first verdict, after which the panel keeps it up to date."""

from bpy.types import Context

from ..errors import NrdfError
from ..features.snap import readout
from ..scene.selection import active_armature
from .base import OnArmature, listed


class NRDF_OT_check_pose(OnArmature):
    bl_idname = "nrdf.check_pose"
    bl_label = "Check Pose"
    bl_description = "Say how plausible the pose is and which bones are at fault, now and as you go on posing"
    bl_options = {"REGISTER"}

    def run(self, context: Context) -> None:
        verdict = readout.judge(context, active_armature(context))
        if verdict.problem:
            raise NrdfError(verdict.problem)
        names = listed(name for name, _ in verdict.faults)
        if names:
            self.report({"INFO"}, f"At fault: {names}")
        else:
            self.report({"INFO"}, f"The pose is plausible. {verdict.commonness}".strip(". "))
        if verdict.note:
            self.report({"WARNING"}, verdict.note)
