"""Goes back to the automatic bone map."""

from bpy.types import Context

from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_reset_bone_map(OnArmature):
    bl_idname = "nrdf.reset_bone_map"
    bl_label = "Reset Bone Map"
    bl_description = "Forget the corrections and the calibration, and map the rig afresh"

    def run(self, context: Context) -> None:
        from ..features.bone_map.corrections import reset

        reset(active_armature(context))
