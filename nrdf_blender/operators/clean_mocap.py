"""Clean Mocap."""

import contextlib
import math

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, Object

from ..errors import NrdfError
from ..features.clean.options import Options
from ..features.clean.outcome import outcome_of
from ..features.reach import live
from ..scene import backend, compat
from ..scene.animation import layers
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

    def _options(self, armature: Object, timing: layers.TakeTiming) -> Options:
        selected = None
        if self.only_selected:
            selected = tuple(bone.name for bone in armature.pose.bones if compat.is_selected(bone))
        ends = self._given("frame_start"), self._given("frame_end")
        start, end = (None if frame is None else round(timing.to_take(frame)) for frame in ends)
        if timing.scale < 0:
            start, end = end, start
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
        shown_frames = []
        with live.paused(), contextlib.ExitStack() as takes:
            for index, armature in enumerate(armatures):
                try:
                    timing = takes.enter_context(layers.alone(armature, layers.take_strip(armature)))
                    cleaning = clean_action(context, armature, self._options(armature, timing))
                    cleaned = yield from part_of(cleaning, index * share, (index + 1) * share)
                    done.append((cleaned, timing))
                except NrdfError as error:
                    problems.append(str(error))
            if not done:
                raise NrdfError(". ".join(problems))
            for cleaned, timing in done:
                if missed := apply(cleaned, timing):
                    problems.append(missed)
                shown_frames += [timing.to_scene(frame) for frame in cleaned.frames[[0, -1]]]

        self._show_range(min(shown_frames), max(shown_frames))
        outcomes = [outcome_of(own.character.armature.name, own.findings) for own, _ in done]
        self.report({"WARNING" if problems else "INFO"}, ". ".join([*outcomes, *problems]))
