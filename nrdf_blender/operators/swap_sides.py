"""Corrects a bone map that has the body facing the wrong way."""

from bpy.types import Context

from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_swap_sides(OnArmature):
    bl_idname = "nrdf.swap_sides"
    bl_label = "Swap Left and Right"
    bl_description = "Exchange the two sides in the bone map, where the character was taken to face backwards"

    def run(self, context: Context) -> None:
        from ..features.bone_map.corrections import swap_sides

        swap_sides(active_armature(context))
