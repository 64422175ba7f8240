"""File > Import > SMPL Motion."""

import dataclasses

from bpy.props import EnumProperty, FloatProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..scene.selection import active_armature, has_armature
from .base import Reporting, chosen_path


class NRDF_OT_import_smpl(Reporting, ImportHelper):
    bl_idname = "nrdf.import_smpl"
    bl_label = "Import SMPL Motion"
    bl_description = "Put an AMASS-style .npz or a .smpl file on the active character, or on a new mannequin"

    filter_glob: StringProperty(default="*.npz;*.smpl", options={"HIDDEN"})  # type: ignore[valid-type]
    up: EnumProperty(  # type: ignore[valid-type]
        name="Up",
        description="The file's up axis",
        items=[
            ("AUTO", "Automatic", "Judge from the motion"),
            ("Y", "Y", "As in .smpl files"),
            ("Z", "Z", "As in AMASS"),
            ("-Y", "-Y", "A camera's space, as video trackers write"),
        ],
    )
    frame_rate: FloatProperty(  # type: ignore[valid-type]
        name="Frame Rate",
        description="The file's frames a second. 0 takes the file's own, or 30",
        min=0,
        max=10_000,
    )

    def run(self, context: Context) -> None:
        from ..features.smpl.actions import import_motion, key_times
        from ..formats.smpl_motion import DEFAULT_RATE, read_motion
        from ..scene.character.character import Character
        from ..scene.meshes.figures import add_mannequin

        path = chosen_path(self.filepath)
        motion = read_motion(path)
        up = motion.up if self.up == "AUTO" else self.up
        motion = dataclasses.replace(motion, up=up, rate=self.frame_rate or motion.rate)
        keyed = len(key_times(context.scene, motion, path.name).frames)
        armature = active_armature(context) if has_armature(context) else add_mannequin(context)
        character = Character.human(context, armature)
        import_motion(character, motion, path.stem)
        warnings = []
        if motion.rate is None and len(motion) > 1:
            warnings.append(f"The file gives no frame rate, so {DEFAULT_RATE:g} was used")
        if keyed < len(motion):
            warnings.append(f"{len(motion) - keyed} frames hold values that are not numbers, and got no key")
        if undriven := character.undriven():
            warnings.append(undriven)
        outcome = f'Put {keyed} frames ({up} up) on "{character.armature.name}"'
        self.report({"WARNING" if warnings else "INFO"}, ". ".join([outcome, *warnings]))
