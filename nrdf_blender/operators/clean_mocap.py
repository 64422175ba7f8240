"""Clean Mocap."""

import math

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, Object

from ..errors import NrdfError
from ..features.clean.options import Options
from ..features.clean.outcome import outcome_of
from ..features.reach import live
from ..scene import backend, compat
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

    def _given(self, name: str) -> int | None:
        return getattr(self, name) if self.properties.is_property_set(name) else None

    def _options(self, armature: Object) -> Options:
        selected = None
        if self.only_selected:
            selected = tuple(bone.name for bone in armature.pose.bones if compat.is_selected(bone))
        start = self._given("frame_start")
        end = self._given("frame_end")
        return Options(self.strengths(), start, end, self.fingers, selected)

    def _show_range(self, first: float, last: float) -> None:
        """In the redo panel."""
        if self._given("frame_start") is None:
            self.frame_start = math.floor(first)
        if self._given("frame_end") is None:
            self.frame_end = math.ceil(last)

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.clean.clean import apply, clean_action

        armatures = selected_armatures(context)
        share = 1 / len(armatures)
        done = []
        problems = []
        with live.paused():
            for index, armature in enumerate(armatures):
                cleaning = clean_action(context, armature, self._options(armature))
                try:
                    cleaned = yield from part_of(cleaning, index * share, (index + 1) * share)
                    done.append(cleaned)
                except NrdfError as error:
                    problems.append(str(error))
            if not done:
                raise NrdfError(". ".join(problems))
            for cleaned in done:
                apply(cleaned)

        self._show_range(min(own.frames[0] for own in done), max(own.frames[-1] for own in done))
        outcomes = [outcome_of(own.character.armature.name, own.findings) for own in done]
        self.report({"WARNING" if problems else "INFO"}, ". ".join([*outcomes, *problems]))
