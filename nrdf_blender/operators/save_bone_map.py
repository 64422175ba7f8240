"""Saves the bone map as a preset."""

from bpy.props import StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper

from ..scene.selection import active_armature
from .base import OnArmature, chosen_path


class NRDF_OT_save_bone_map(OnArmature, ExportHelper):
    bl_idname = "nrdf.save_bone_map"
    bl_label = "Save Bone Map"
    bl_description = "Save the bone map and its calibration as a JSON preset, for other characters with this rig"
    bl_options = {"REGISTER"}
    filename_ext = ".json"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..features.bone_map.presets import save_preset

        armature = active_armature(context)
        path = chosen_path(self.filepath)
        save_preset(armature, path)
        self.report({"INFO"}, f"Saved {path.name}")
