"""Pose from Reference."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, FileHandler

from ..errors import NrdfError
from ..features.reach import live
from ..features.reference.markers import camera_of
from ..formats.keypoints import follow, read_keypoints
from ..formats.media.exif import LENSES
from ..formats.media.filming import MOST_PEOPLE
from ..scene import backend
from ..scene.selection import active_armature, can_pose
from .base import Fingers, chosen_path, report_posed
from .ideas import Alternatives

if TYPE_CHECKING:
    from ..features.reference.camera import Reference
    from ..scene.posing.idea import Idea

PERSON = "Which of several people, counted from the largest"
_POOR_FIT = 0.06  # metres from the markers


class _Lifting(Alternatives):
    def mark(self, reference: "Reference") -> "tuple[str, tuple[Idea, ...]]":
        """Puts the markers in place, if that is its job. Returns what to add to the outcome, and any hands."""
        return "", ()

    def run(self, context: Context) -> None:
        backend.load()
        armature = active_armature(context)
        from ..features.reference.camera import Reference
        from ..features.reference.from_markers import lift_pose
        from ..scene.character.character import Character
        from ..scene.posing.generator import Generator

        with live.paused(), Reference.on_trial(Generator(Character.human(context, armature))) as reference:
            note, hands = self.mark(reference)
            ideas, distance = lift_pose(reference, self.seed, self.count)
            ideas = [replace(idea, hands=hands) for idea in ideas]
            reference.generator.offer(ideas)
            changed = reference.generator.apply(ideas[0])
        warnings = []
        if distance > _POOR_FIT:
            warnings.append(f"It is {100 * distance:.0f} cm from the markers. Check their left and right")
        outcome = f"Applied the first of {len(ideas)} poses in the gallery{note}"
        report_posed(self, armature, changed, outcome, warnings)


def _whom(person: int, people: int) -> str:
    return f". This is person {person} of {people}" if people > 1 else ""


class NRDF_OT_pose_from_reference(_Lifting):
    bl_idname = "nrdf.pose_from_reference"
    bl_label = "Pose from Reference"
    bl_description = "Match the markers that you have moved. Depth is a guess, so the gallery offers others"

    def run(self, context: Context) -> None:
        if not camera_of(active_armature(context)):
            raise NrdfError("There is no reference yet. Add a picture first, or load keypoints")
        super().run(context)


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

    def mark(self, reference: "Reference") -> "tuple[str, tuple[Idea, ...]]":
        from ..solvers.pose.from_keypoints import check_view

        picture = read_keypoints(chosen_path(self.filepath))
        (points,) = follow([picture], self.person - 1)
        frame = reference.size(picture.size, [points])
        check_view(reference.view_of(points, *frame))
        reference.put_markers(points, *frame)
        return _whom(self.person, len(picture.people)), ()


class Filmed:
    """What is asked of a photo and of a video alike."""

    filepath: StringProperty(subtype="FILE_PATH", options={"HIDDEN", "SKIP_SAVE"})  # type: ignore[valid-type]
    filter_image: BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]
    person: IntProperty(  # type: ignore[valid-type]
        name="Person", description=PERSON, default=1, min=1, max=MOST_PEOPLE, options={"SKIP_SAVE"}
    )
    mirrored: BoolProperty(  # type: ignore[valid-type]
        name="Mirrored", description="It is a mirror image, as many selfies are", options={"SKIP_SAVE"}
    )
    lens: FloatProperty(  # type: ignore[valid-type]
        name="Lens", description="The focal length on a 36 mm sensor. 0 is the file's, or else a usual one",
        min=0, max=1200, options={"SKIP_SAVE"},
    )  # fmt: skip

    def checked_lens(self) -> float:
        if 0 < self.lens < LENSES[0]:
            raise NrdfError(f"A lens of {self.lens:g} mm is too short. Give the 35 mm equivalent, such as 26")
        return self.lens


class NRDF_OT_pose_from_picture(_Lifting, Filmed, Fingers):
    bl_idname = "nrdf.pose_from_picture"
    bl_label = "Pose from Picture"
    bl_description = "Find the person in a photo, put the markers on them, and take their pose"

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.filepath:  # it was dropped
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def mark(self, reference: "Reference") -> "tuple[str, tuple[Idea, ...]]":
        from ..features.reference.from_picture import hand_ideas, mark_person

        path = chosen_path(self.filepath)
        found = mark_person(reference, path, self.person - 1, self.mirrored, self.checked_lens(), self.fingers)
        reference.look_through()
        hands = hand_ideas(reference.generator.character, found.hands)
        seen = sum(bool(hand.free) for hand in hands)
        return ["", ", with the fingers of one hand", ", with the fingers"][seen] + _whom(
            self.person, found.people
        ), hands


class OnViewport(FileHandler):
    @classmethod
    def poll_drop(cls, context: Context) -> bool:
        return bool(context.area and context.area.type == "VIEW_3D" and can_pose(context))


class NRDF_FH_picture(OnViewport):
    bl_label = NRDF_OT_pose_from_picture.bl_label
    bl_import_operator = NRDF_OT_pose_from_picture.bl_idname
    bl_file_extensions = ".jpg;.jpeg;.png;.webp;.tif;.tiff;.bmp"
