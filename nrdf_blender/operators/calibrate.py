"""Takes the present pose as the character's neutral one."""

from bpy.types import Context

from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_calibrate(OnArmature):
    bl_idname = "nrdf.calibrate"
    bl_label = "Calibrate from Pose"
    bl_description = (
        "Use the present pose in place of the rest pose. Stand the character upright, in a T or A pose"
    )

    def run(self, context: Context) -> None:
        from ..features.bone_map.corrections import calibrate_from_pose

        calibrate_from_pose(active_armature(context))
        self.report({"INFO"}, "Calibrated from the present pose")
