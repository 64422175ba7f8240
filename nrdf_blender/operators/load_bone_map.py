"""Loads a bone map preset."""

from bpy.props import StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..errors import NrdfError
from ..scene.selection import active_armature
from .base import OnArmature, chosen_path, listed


class NRDF_OT_load_bone_map(OnArmature, ImportHelper):
    bl_idname = "nrdf.load_bone_map"
    bl_label = "Load Bone Map"
    bl_description = "Give this character the bone map in a JSON preset"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        from ..formats.bone_map import read_map
        from ..scene.character.mapping import mapping_of

        armature, path = active_armature(context), chosen_path(self.filepath)
        stored = read_map(path).for_bones(armature.data.bones.keys())
        named = [*stored.bones.values()]
        if not any(name in armature.data.bones for name in stored.neutral or ()):
            named += stored.neutral or ()  # a few may be extras, such as hair, that this character lacks
        if missing := [name for name in named if name and name not in armature.data.bones]:
            raise NrdfError(f'{path.name} is for another rig: "{armature.name}" lacks {listed(missing)}')
        before, armature.nrdf.bone_map = armature.nrdf.bone_map, stored.to_text()
        if problem := mapping_of(armature).problem:
            armature.nrdf.bone_map = before
            raise NrdfError(f"{path.name}: {problem}")
        self.report({"INFO"}, f"Loaded {path.name}")
