"""File > Import > SMPL Motion."""

import dataclasses

from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ImportHelper

from ..errors import NrdfError
from ..scene.selection import active_armature, has_armature
from ..work import Work
from .base import chosen_path
from .lengthy import OnFile


class NRDF_OT_import_smpl(OnFile, ImportHelper):
    bl_idname = "nrdf.import_smpl"
    bl_label = "Import SMPL Motion"
    bl_description = "Put SMPL motion, from a data set, video or text, on the active character or a new one"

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
    person: IntProperty(  # type: ignore[valid-type]
        name="Person",
        description="Of several in a video. The first is seen longest",
        default=1,
        min=1,
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.filter_glob = "*.npz;*.smpl;*.pkl;*.pt;*.pth;*.npy"  # the property's default is a released one
        self._browsing = True
        return ImportHelper.invoke(self, context, event)

    def work(self, context: Context) -> Work[None]:
        from ..features.smpl.actions import import_motion, key_times
        from ..formats.smpl.motion import DEFAULT_RATE
        from ..formats.smpl.people import read_people
        from ..scene.character.character import Character
        from ..scene.meshes.figures import add_mannequin

        path = chosen_path(self.filepath)
        people = read_people(path)
        if self.person > len(people):
            raise NrdfError(f"{path.name}: there is no person {self.person}, since it has {len(people)}")
        motion = people[self.person - 1].motion
        up = motion.up if self.up == "AUTO" else self.up
        motion = dataclasses.replace(motion, up=up, rate=self.frame_rate or motion.rate)
        frames = key_times(context.scene, motion, path.name).frames
        keyed = len(frames)
        armature = active_armature(context) if has_armature(context) else add_mannequin(context)
        character = Character.human(context, armature)
        missed = yield from import_motion(character, motion, path.stem)
        warnings = [*motion.notes]
        if len(people) > 1:
            warnings.append(f"This is person {self.person} of {len(people)}. Set Person for another")
        if motion.rate is None and len(motion) > 1:
            warnings.append(f"The file gives no frame rate, so {DEFAULT_RATE:g} was used")
        if keyed < len(motion):
            warnings.append(f"{len(motion) - keyed} frames are missing or not numbers, and got no key")
        if undriven := character.undriven():
            warnings.append(undriven)
        if missed:
            warnings.append(missed)
        outcome = f'Put {keyed} frames ({up} up) on "{character.armature.name}"'
        if motion.first_frame:
            outcome += f", from frame {frames[0]:.0f}, where the person enters the video"
        self.report({"WARNING" if warnings else "INFO"}, ". ".join([outcome, *warnings]))
