"""Saves one of the gallery's poses as an asset."""

from bpy.props import IntProperty, StringProperty
from bpy.types import Context

from ..scene import backend
from ..scene.posing import gallery
from ..scene.selection import active_armature
from .base import OnArmature


class NRDF_OT_save_gallery_pose(OnArmature):
    bl_idname = "nrdf.save_gallery_pose"
    bl_label = "Save as Pose Asset"
    bl_description = "Add this pose to the current file's pose library"

    index: IntProperty(name="Index", min=0)  # type: ignore[valid-type]
    name: StringProperty(name="Name", default="Generated Pose")  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        armature = active_armature(context)
        entry = gallery.entry(armature, self.index)
        backend.load()
        from ..features.generate.assets import save_entry
        from ..scene.character.character import Character

        action = save_entry(Character(context, armature), entry, self.name)
        self.report({"INFO"}, f'Saved the pose asset "{action.name}"')
