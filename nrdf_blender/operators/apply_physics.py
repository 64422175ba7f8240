"""Apply Physics and Show Physics."""

import math
from collections.abc import Callable
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty
from bpy.types import Context

from ..features.reach import live
from ..scene import backend
from ..scene.animation import layers
from ..scene.selection import active_armature
from ..scene.windows import redraw_editors
from ..solvers.motion.physics.options import Options
from ..work import Work
from .base import OnArmature, frame_range, report_outcome
from .lengthy import Lengthy

_FOLLOWING = ("arms", "spine", "head", "chains")
_KEYS = [
    ("NONE", "No Keys", "Only the footprints and the pins stay"),
    ("SELECTED", "Selected Keys", "The frames on which a key of the body is selected stay too"),
    ("ALL", "All Keys", "Only the frames between the keys change"),
]


def _strength(name: str, description: str, default: float = 0.0, **more: Any) -> Any:
    return FloatProperty(
        name=name, description=description, default=default, min=0, max=1, subtype="FACTOR", **more
    )


class _Physics(Lengthy):
    strength: _strength("Strength", "How far the motion goes toward what a body could perform", 1)  # type: ignore[valid-type]
    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    keep: EnumProperty(name="Keep", items=_KEYS)  # type: ignore[valid-type]
    gravity: FloatProperty(name="Gravity", description="Times the scene's", default=1, min=0.05, max=10)  # type: ignore[valid-type]
    arms: _strength("Arms", "They lag and settle", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    spine: _strength("Spine", "It lags and settles", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    head: _strength("Head", "It lags and settles", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    balance: _strength("Balance", "The arms counter a loss of balance")  # type: ignore[valid-type]

    def _perform(
        self, context: Context, tool: Callable[..., Work[tuple[str, list[str]]]], **more: bool
    ) -> Work[None]:
        from ..features.physics.physics import FOLLOW_THROUGH, Request
        from ..scene.character.character import Character
        from ..scene.staging.take import is_keyed_by_hand, take_frames

        armature = active_armature(context)
        with live.paused():
            with layers.alone(armature, layers.take_strip(armature)) as timing:
                character = Character(context, armature)
                first, last = sorted(map(timing.to_scene, take_frames(character)[[0, -1]]))
                usual = FOLLOW_THROUGH * is_keyed_by_hand(character)
            for name in _FOLLOWING:
                if hasattr(self, name) and not self.properties.is_property_set(name):
                    setattr(self, name, usual)
            span = frame_range(
                self, context, None if context.scene.use_preview_range else (math.floor(first), math.ceil(last))
            )
            following = {name: self.strength * getattr(self, name, 0) for name in _FOLLOWING}
            options = Options(self.strength, self.gravity, balance=self.balance, **following)
            outcome, warnings = yield from tool(context, armature, Request(options, span, self.keep, **more))
        report_outcome(self, outcome, warnings)


class NRDF_OT_apply_physics(_Physics, OnArmature):
    bl_idname = "nrdf.apply_physics"
    bl_label = "Apply Physics"
    bl_description = "Make the nearest motion that a body could perform on the same footprints, in a new action"

    chains: _strength("Chains", "A tail, hair or a cape swings", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    selected_chains: BoolProperty(  # type: ignore[valid-type]
        name="Selected Chains", description="The selected bones swing, in place of those whose names say so"
    )
    retime: BoolProperty(  # type: ignore[valid-type]
        name="Retime Jumps",
        description="A jump keeps its height, and the keys move to give it the time that this takes",
        options={"SKIP_SAVE"},
    )

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.physics.physics import apply_physics

        yield from self._perform(context, apply_physics, selected_chains=self.selected_chains, retime=self.retime)


class NRDF_OT_show_physics(_Physics, OnArmature):
    bl_idname = "nrdf.show_physics"
    bl_label = "Show Physics"
    bl_description = "Draw what Apply Physics would make, and mark the impossible frames on the timeline"

    def work(self, context: Context) -> Work[None]:
        backend.load()
        from ..features.physics.physics import show_physics

        yield from self._perform(context, show_physics)
        redraw_editors()
