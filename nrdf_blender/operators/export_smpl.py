"""File > Export > SMPL Motion."""

from pathlib import Path

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper

from ..errors import NrdfError
from ..scene.selection import active_armature
from .base import OnArmature, chosen_path


class NRDF_OT_export_smpl(OnArmature, ExportHelper):
    bl_idname = "nrdf.export_smpl"
    bl_label = "Export SMPL Motion"
    bl_description = "Save the character's motion as an AMASS-style .npz or a .smpl file, by the name's ending"
    bl_options = {"REGISTER"}

    filter_glob: StringProperty(default="*.npz;*.smpl", options={"HIDDEN"})  # type: ignore[valid-type]
    model: EnumProperty(  # type: ignore[valid-type]
        name="Model",
        items=[
            ("AUTO", "Automatic", "That of the imported file or of the body, or else SMPL-X"),
            ("SMPL", "SMPL", "72 values a frame"),
            ("SMPLH", "SMPL-H", "156 values a frame"),
            ("SMPLX", "SMPL-X", "165 values a frame"),
        ],
    )
    up: EnumProperty(  # type: ignore[valid-type]
        name="Up",
        description="The up axis of an .npz file. A .smpl file is always Y-up",
        items=[("AUTO", "Automatic", "That of the imported file, or else Z"), ("Y", "Y", ""), ("Z", "Z", "")],
    )

    @property
    def filename_ext(self) -> str:
        return ".smpl" if Path(self.filepath).suffix.lower() == ".smpl" else ".npz"

    def run(self, context: Context) -> None:
        from ..features.smpl.actions import export_motion
        from ..formats.smpl.motion import is_smpl_file, write_motion
        from ..scene.character.character import Character

        path = chosen_path(self.filepath)
        if path.suffix.lower() not in (".npz", ".smpl"):
            raise NrdfError(f"{path.name}: the name must end in .npz or .smpl")
        model = None if self.model == "AUTO" else self.model.lower()
        up = None if self.up == "AUTO" else self.up
        if is_smpl_file(path):
            up = "Y"
        character = Character.human(context, active_armature(context))
        motion = export_motion(character, model, up)
        write_motion(motion, path)
        self.report({"INFO"}, f"Saved {len(motion)} frames to {path.name}")
