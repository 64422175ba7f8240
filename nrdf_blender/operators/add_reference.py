"""Add Reference Picture."""

from bpy.props import BoolProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..formats.media.exif import read_exif
from ..scene import backend
from ..scene.selection import active_armature
from .base import OnArmature, chosen_path


class NRDF_OT_add_reference(OnArmature, ImportHelper):
    bl_idname = "nrdf.add_reference"
    bl_label = "Add Reference Picture"
    bl_description = "Show a picture behind a camera, with markers to drag onto the joints that you can see"

    filter_image: BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]

    def run(self, context: Context) -> None:
        backend.load()
        from ..features.reference.camera import Reference, load_picture
        from ..scene.armature.bones import activate
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator

        character = Character.human(context, active_armature(context))
        with Reference.on_trial(Generator(character)) as reference:
            if self.filepath:
                path = chosen_path(self.filepath)
                reference.show(load_picture(path), read_exif(path))
            reference.add_markers()
        if reference.armature.mode == "POSE":  # in which markers cannot be picked
            activate(context, reference.armature)
        reference.look_through()
        self.report({"INFO"}, "Drag markers onto the joints that you can see, then click Pose from Reference")
