"""Puts one of the gallery's poses on the character."""

from bpy.props import IntProperty
from bpy.types import Context

from ..scene import backend
from ..scene.posing import gallery
from ..scene.selection import active_armature
from .base import OnArmature, report_posed


class NRDF_OT_apply_gallery_pose(OnArmature):
    bl_idname = "nrdf.apply_gallery_pose"
    bl_label = "Apply Pose"
    bl_description = "Give the character this pose"

    index: IntProperty(name="Index", min=0)  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        armature = active_armature(context)
        entry = gallery.entry(armature, self.index)
        backend.load()
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator

        changed = Generator(Character(context, armature)).apply(entry.idea)
        report_posed(self, armature, changed, f"Applied pose {self.index + 1}")
