"""Remove In-betweens."""

from bpy.types import Context

from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_remove_inbetweens(OnArmature):
    bl_idname = "nrdf.remove_inbetweens"
    bl_label = "Remove In-betweens"
    bl_description = "Remove the breakdowns that Interpolate Keys wrote. Those that you have changed stay"

    def run(self, context: Context) -> None:
        from ..scene.animation import inbetween_record, layers
        from ..scene.character.baking import refresh
        from ..scene.character.character import Character

        armature = active_armature(context)
        with layers.alone(armature, layers.posed_strip(armature)):
            character = Character(context, armature)
            if count := inbetween_record.remove(armature):
                refresh(character)
        self.report({"INFO"}, f"Removed {count} in-betweens")
