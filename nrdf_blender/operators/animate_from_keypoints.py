"""Animate from Keypoints."""

from bpy.props import FloatProperty, IntProperty
from bpy.types import Context

from ..features.clean import record
from ..features.reach import live
from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, chosen_path, report_outcome
from .lengthy import OnFolder
from .pose_from_reference import PERSON


class NRDF_OT_animate_from_keypoints(OnFolder, OnArmature):
    bl_idname = "nrdf.animate_from_keypoints"
    bl_label = "Animate from Keypoints"
    bl_description = "Make a new action from a folder with one OpenPose or COCO JSON file a frame"

    person: IntProperty(name="Person", description=PERSON, default=1, min=1, options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_rate: FloatProperty(  # type: ignore[valid-type]
        name="Frame Rate", description="Files a second. 0 is the scene's rate", min=0, max=1000
    )

    def work(self, context: Context) -> Work[None]:
        backend.load()
        folder = chosen_path(self.directory)
        from ..features.reference.from_keypoints import lift_action
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator

        with live.paused():
            generator = Generator(Character.human(context, active_armature(context)))
            captured, outcome = yield from lift_action(generator, folder, self.person - 1, self.frame_rate)
            record.adopt(generator.character.armature, captured.contacts)
        report_outcome(self, outcome, captured.warnings)
