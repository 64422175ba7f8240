"""Corrects a bone map that has the body facing the wrong way."""

import dataclasses

from bpy.types import Context

from ..body.human import HUMAN
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_swap_sides(OnArmature):
    bl_idname = "nrdf.swap_sides"
    bl_label = "Swap Left and Right"
    bl_description = "Exchange the two sides in the bone map, where the character was taken to face backwards"

    def run(self, context: Context) -> None:
        from ..scene.character.mapping import humanoid_bones, stored_map

        armature = active_armature(context)
        names = list(humanoid_bones(armature).values())
        bones = {joint: names[other] for joint, other in zip(HUMAN.names, HUMAN.opposites, strict=True)}
        armature.nrdf.bone_map = dataclasses.replace(stored_map(armature), bones=bones).to_text()
