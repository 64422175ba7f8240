"""Interpolate Keys."""

import math

from bpy.props import BoolProperty, IntProperty
from bpy.types import Context, Operator

from ..errors import NrdfError
from ..features.interpolate.options import Options
from ..features.reach import live
from ..scene import backend
from ..scene.animation import layers
from ..scene.selection import active_armature
from ..work import Work
from .base import Fingers, OnArmature, frame_range, listed, report_outcome
from .lengthy import Lengthy


def _report(operator: Operator, count: int, stuck: list[str]) -> None:
    warnings = [f"These still pass through something: {listed(stuck)}"] if stuck else []
    report_outcome(operator, f"Keyed {count} in-betweens", warnings)


class NRDF_OT_interpolate_keys(Lengthy, OnArmature, Fingers):
    bl_idname = "nrdf.interpolate_keys"
    bl_label = "Interpolate Keys"
    bl_description = "Write in-betweens that stay human, between the selected keys or else between all"

    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    step: IntProperty(  # type: ignore[valid-type]
        name="Step", description="Frames from one in-between to the next", default=1, min=1, soft_max=8
    )
    footwork: BoolProperty(  # type: ignore[valid-type]
        name="Steps and Jumps",
        description="Feet lift as they travel. Switch it off for skating or a shuffle",
        default=True,
    )
    reduce: BoolProperty(  # type: ignore[valid-type]
        name="Few Keys",
        description="Whole poses on few frames, with fitted handles, in place of one on every step",
    )

    def work(self, context: Context) -> Work[None]:
        from ..scene.character.character import Character

        armature = active_armature(context)
        with live.paused(), layers.alone(armature, layers.posed_strip(armature)) as timing:
            character = Character(context, armature)
            backend.load()
            from ..features.interpolate.body_keys import key_frames
            from ..features.interpolate.interpolate import interpolate

            frames, selected = key_frames(character, self.fingers)
            if len(frames) < 2:
                raise NrdfError(f'"{armature.name}" needs keys on two frames, and its body has {len(frames)}')
            span = selected if len(selected) > 1 else frames
            shown = sorted(map(timing.to_scene, span))
            first, last = frame_range(self, context, (math.floor(shown[0]), math.ceil(shown[-1])))
            in_take = sorted(map(timing.to_take, (first, last)))
            start = max(in_take[0], frames[0])
            end = min(in_take[1], frames[-1])
            if start >= end:
                raise NrdfError(f"There is nothing between two keys from frame {first} to {last}")
            options = Options(self.step, self.fingers, self.footwork, self.reduce)
            count, stuck = yield from interpolate(character, start, end, options)
        _report(self, count, stuck)


class NRDF_OT_renew_inbetweens(Lengthy, OnArmature):
    bl_idname = "nrdf.renew_inbetweens"
    bl_label = "Renew In-betweens"
    bl_description = "Make the in-betweens again around each key that has changed"

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.interpolate.interpolate import renew
        from ..scene.character.character import Character

        armature = active_armature(context)
        with live.paused(), layers.alone(armature, layers.posed_strip(armature)):
            count, stuck = yield from renew(Character(context, armature))
        _report(self, count, stuck)
