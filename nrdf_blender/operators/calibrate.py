"""Takes the present pose as the character's neutral one."""

import dataclasses

from bpy.types import Context

from ..errors import NrdfError
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_calibrate(OnArmature):
    bl_idname = "nrdf.calibrate"
    bl_label = "Calibrate from Pose"
    bl_description = (
        "Use the present pose in place of the rest pose. Stand the character upright, in a T or A pose"
    )

    def run(self, context: Context) -> None:
        from ..rig.calibration import is_upright
        from ..scene.character.mapping import mapping_of, present_turns, stored_map

        armature = active_armature(context)
        turns, pose = present_turns(armature)
        before = armature.nrdf.bone_map
        armature.nrdf.bone_map = dataclasses.replace(stored_map(armature), neutral=turns).to_text()
        mapping = mapping_of(armature)
        if mapping.binding is None or not is_upright(mapping.skeleton, mapping.binding.bones, pose):
            armature.nrdf.bone_map = before
            cause = mapping.problem or "the pose does not stand upright. Put it in a T or A pose first"
            raise NrdfError(f'"{armature.name}": {cause}')
        self.report({"INFO"}, "Calibrated from the present pose")
