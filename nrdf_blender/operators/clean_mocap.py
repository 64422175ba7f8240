"""Clean Mocap."""

import math

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context

from ..errors import NrdfError
from ..features.reach import live
from ..scene import backend
from ..scene.selection import selected_armatures
from ..work import Work, part_of
from .base import Fingers, OnArmature
from .lengthy import Lengthy
from .stages import Stages


class NRDF_OT_clean_mocap(Lengthy, OnArmature, Stages, Fingers):
    bl_idname = "nrdf.clean_mocap"
    bl_label = "Clean Mocap"
    bl_description = "Repair each selected character's take into a new action, and keep the original"

    only_selected: BoolProperty(name="Only Selected", description="Change only the selected bones")  # type: ignore[valid-type]
    frame_start: IntProperty(name="Start", description="Unset, the take's first", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", description="Unset, the take's last", options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def _within(self) -> tuple[float, float]:
        given = self.properties.is_property_set
        return self.frame_start if given("frame_start") else -math.inf, self.frame_end if given(
            "frame_end"
        ) else math.inf

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.clean.clean import apply, clean_action
        from ..scene.character.character import Character

        armatures, done, problems = selected_armatures(context), [], []
        with live.paused():
            for index, armature in enumerate(armatures):
                try:
                    character = Character(context, armature)
                    work = clean_action(
                        character, self.strengths(), self.only_selected, self._within(), self.fingers
                    )
                    done.append(
                        (
                            character,
                            (yield from part_of(work, index / len(armatures), (index + 1) / len(armatures))),
                        )
                    )
                except NrdfError as error:
                    problems.append(str(error))
            if not done:
                raise NrdfError(". ".join(problems))
            for character, cleaned in done:
                apply(character, cleaned)
        if self._within()[0] == -math.inf:  # so that the redo panel shows the range
            self.frame_start = math.floor(min(cleaned.frames[0] for _, cleaned in done))
        if self._within()[1] == math.inf:
            self.frame_end = math.ceil(max(cleaned.frames[-1] for _, cleaned in done))
        outcomes = [f'"{character.armature.name}": {len(cleaned.repairs)} repairs' for character, cleaned in done]
        self.report({"WARNING" if problems else "INFO"}, ". ".join([*outcomes, *problems]))
