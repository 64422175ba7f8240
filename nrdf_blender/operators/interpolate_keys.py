"""Interpolate Keys."""

import math

from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Operator

from ..errors import NrdfError
from ..features.interpolate.options import Options
from ..features.reach import live
from ..scene import backend
from ..scene.animation import layers, staleness
from ..scene.selection import active_armature
from ..work import Work
from .base import Fingers, OnArmature, frame_range, report_outcome
from .lengthy import Lengthy


def _action_names(_: Operator, context: Context, typed: str) -> list[str]:
    """Completes the last of the names."""
    before, comma, _last = typed.rpartition(",")
    return [f"{before}{comma}{' ' * bool(comma)}{action.name}" for action in context.blend_data.actions]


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
    gait: EnumProperty(  # type: ignore[valid-type]
        name="Gait",
        description="Between keys that are far apart",
        items=[
            ("AUTO", "Auto", "As the distance, the time and the keys' poses ask"),
            ("WALK", "Walk", "A foot is always on the ground, however fast"),
            ("RUN", "Run", "However slowly"),
            ("CROUCH", "Crouched", "Low, even between keys that stand"),
            ("STRAFE", "Keep Facing", "Backward or sideways, without turning to face the way"),
        ],
    )
    lead: EnumProperty(  # type: ignore[valid-type]
        name="Leading Foot",
        description="The one that takes the first step from standing",
        items=[("AUTO", "Auto", ""), ("LEFT", "Left", ""), ("RIGHT", "Right", "")],
    )
    variation: IntProperty(  # type: ignore[valid-type]
        name="Variation", description="Each number gives another way to get there", min=0
    )
    style: StringProperty(  # type: ignore[valid-type]
        name="Style",
        description="Actions of this character to take the gait from, with commas between their names",
        search=_action_names,
        options={"SKIP_SAVE"},
    )

    physics: BoolProperty(name="Physics", description="Give the in-betweens weight, as Apply Physics does")  # type: ignore[valid-type]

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
            if not self.properties.is_property_set("style"):
                self.style = staleness.options_of(armature).get("style", "")
            options = Options(
                self.step,
                self.fingers,
                self.footwork,
                self.reduce,
                self.gait,
                self.lead,
                self.variation,
                self.style,
                self.physics,
            )
            count, warnings = yield from interpolate(character, start, end, options)
        report_outcome(self, f"Keyed {count} in-betweens", warnings)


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
            count, warnings = yield from renew(Character(context, armature))
        report_outcome(self, f"Keyed {count} in-betweens", warnings)
