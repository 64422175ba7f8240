"""Select Bones at Fault."""

from bpy.types import Context

from ..errors import NrdfError
from ..features.snap import readout
from ..scene.selection import active_armature
from .base import OnArmature, listed


class NRDF_OT_select_faults(OnArmature):
    bl_idname = "nrdf.select_faults"
    bl_label = "Select Bones at Fault"
    bl_description = "Select the bones that no human could hold like this, in Pose Mode"

    def run(self, context: Context) -> None:
        from ..features.snap.select_faults import select_bones

        armature = active_armature(context)
        verdict = readout.judge(context, armature)
        if verdict.problem:
            raise NrdfError(verdict.problem)
        names = [name for name, _ in verdict.faults]
        if not names:
            self.report({"INFO"}, "No bone is at fault")
            return
        select_bones(context, armature, names)
        self.report({"INFO"}, f"Selected {listed(names)}")
