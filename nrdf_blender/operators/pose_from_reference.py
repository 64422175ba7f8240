"""Pose from Reference."""

from bpy.props import IntProperty, StringProperty
from bpy.types import Context, Event

from ..errors import NrdfError
from ..features.reach import live
from ..features.reference.markers import camera_of
from ..formats.keypoints import follow, read_keypoints
from ..scene import backend
from ..scene.selection import active_armature
from .base import chosen_path, report_posed
from .ideas import Alternatives

PERSON = "Which of several people, counted from the largest"
_POOR_FIT = 0.06  # metres from the markers


class _Lifting(Alternatives):
    def _pose(self, context: Context, keypoints: str = "", person: int = 1) -> None:
        backend.load()
        armature = active_armature(context)
        from ..features.reference.camera import Reference
        from ..features.reference.from_keypoints import lift_pose
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator
        from ..solvers.pose.from_keypoints import check_view

        note = ""
        with live.paused(), Reference.on_trial(Generator(Character.human(context, armature))) as reference:
            if keypoints:
                picture = read_keypoints(chosen_path(keypoints))
                (points,) = follow([picture], person - 1)
                frame = reference.size(picture.size, [points])
                check_view(reference.view_of(points, *frame))
                reference.put_markers(points, *frame)
                if len(picture.people) > 1:
                    note = f". This is person {person} of {len(picture.people)}"
            ideas, distance = lift_pose(reference, self.seed, self.count)
            reference.generator.offer(ideas)
            changed = reference.generator.apply(ideas[0])

        warnings = []
        if distance > _POOR_FIT:
            warnings.append(f"It is {100 * distance:.0f} cm from the markers. Check their left and right")
        outcome = f"Applied the first of {len(ideas)} poses in the gallery{note}"
        report_posed(self, armature, changed, outcome, warnings)


class NRDF_OT_pose_from_reference(_Lifting):
    bl_idname = "nrdf.pose_from_reference"
    bl_label = "Pose from Reference"
    bl_description = "Match the markers that you have moved. Depth is a guess, so the gallery offers others"

    def run(self, context: Context) -> None:
        if not camera_of(active_armature(context)):
            raise NrdfError("There is no reference yet. Add a picture first, or load keypoints")
        self._pose(context)


class NRDF_OT_load_keypoints(_Lifting):
    bl_idname = "nrdf.load_keypoints"
    bl_label = "Load Keypoints"
    bl_description = "Put the markers on the points of an OpenPose or COCO JSON file, and pose the body from them"

    filepath: StringProperty(subtype="FILE_PATH", options={"HIDDEN"})  # type: ignore[valid-type]
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})  # type: ignore[valid-type]
    person: IntProperty(name="Person", description=PERSON, default=1, min=1, options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def invoke(self, context: Context, event: Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> None:
        self._pose(context, str(chosen_path(self.filepath)), self.person)
