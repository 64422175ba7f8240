"""Animate from Video."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty
from bpy.types import Context, Event

from ..features.clean import record
from ..features.reach import live
from ..formats.media.filming import SUFFIXES, Filming
from ..scene import backend
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, chosen_path, report_outcome
from .lengthy import OnFile
from .pose_from_reference import Filmed, OnViewport

_TURNS = [
    ("NONE", "As the File Says", "Phones note which way up they were held"),
    ("RIGHT", "Right", "A quarter turn clockwise"),
    ("OVER", "Over", "Half a turn"),
    ("LEFT", "Left", "A quarter turn anticlockwise"),
]


class NRDF_OT_animate_from_video(OnFile, OnArmature, Filmed):
    bl_idname = "nrdf.animate_from_video"
    bl_label = "Animate from Video"
    bl_description = (
        "Make a new action from a person in a video, or in numbered pictures, filmed by a still camera"
    )

    filter_movie: BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]
    start_time: FloatProperty(name="Start", description="Seconds into the video", min=0, options={"SKIP_SAVE"})  # type: ignore[valid-type]
    end_time: FloatProperty(  # type: ignore[valid-type]
        name="End", description="Seconds into the video. 0 is its end", min=0, options={"SKIP_SAVE"}
    )
    turn: EnumProperty(name="Turn", items=_TURNS, options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_rate: FloatProperty(  # type: ignore[valid-type]
        name="Frame Rate", min=0, max=1000, options={"SKIP_SAVE"},
        description="At which it was filmed. 0 is the video's own, and for numbered pictures the scene's",
    )  # fmt: skip

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath:  # it was dropped
            return self.start(context)
        self._browsing = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.reference.from_video import capture_video
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator

        turns = [name for name, *_ in _TURNS].index(self.turn)
        lens = self.checked_lens()
        filming = Filming(
            self.person - 1, self.start_time, self.end_time, lens, self.mirrored, turns, self.frame_rate
        )
        armature = active_armature(context)
        with live.paused():
            generator = Generator(Character.human(context, armature))
            captured, outcome = yield from capture_video(generator, chosen_path(self.filepath), filming)
            record.adopt(armature, captured.contacts)
        report_outcome(self, outcome, captured.warnings)


class NRDF_FH_video(OnViewport):
    bl_label = NRDF_OT_animate_from_video.bl_label
    bl_import_operator = NRDF_OT_animate_from_video.bl_idname
    bl_file_extensions = ";".join(SUFFIXES)
