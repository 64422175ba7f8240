"""Loads a bone map preset."""

from bpy.props import StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..scene.selection import active_armature
from .base import OnArmature, chosen_path


class NRDF_OT_load_bone_map(OnArmature, ImportHelper):
    bl_idname = "nrdf.load_bone_map"
    bl_label = "Load Bone Map"
    bl_description = "Give this character the bone map in a JSON preset"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..features.bone_map.presets import load_preset

        armature = active_armature(context)
        path = chosen_path(self.filepath)
        load_preset(armature, path)
        self.report({"INFO"}, f"Loaded {path.name}")
