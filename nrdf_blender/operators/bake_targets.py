"""Bake Targets."""

from bpy.props import IntProperty
from bpy.types import Context

from ..features.reach import live
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, frame_range, report_outcome
from .lengthy import Lengthy


class NRDF_OT_bake_targets(Lengthy, OnArmature):
    bl_idname = "nrdf.bake_targets"
    bl_label = "Bake Targets"
    bl_description = (
        "Follow the animated targets over the scene's frames, and key the bones in a copy of the action"
    )

    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]

    def work(self, context: Context) -> Work[None]:
        import numpy as np

        from ..scene.character.character import Character

        first, last = frame_range(self, context)
        field = (character := Character(context, active_armature(context))).field()
        from ..features.reach.bake import bake_targets

        frames = np.arange(first, last + 1.0)
        with live.paused():
            left, warnings = yield from bake_targets(character, field, frames)
        outcome = f"Baked frames {first} to {last}"
        if left.max() > 0.01:
            worst = f"{100 * left.max():.0f} cm at frame {frames[left.argmax()]:.0f}"
            outcome += f". {(left > 0.01).sum()} fall short, by up to {worst}"
        report_outcome(self, outcome, warnings)
