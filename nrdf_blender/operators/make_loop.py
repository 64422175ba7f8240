"""Make Loop."""

from bpy.props import EnumProperty, FloatProperty, IntProperty
from bpy.types import Context

from ..features.reach import live
from ..scene.animation import layers
from ..scene.animation.playback import check_replaceable
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, frame_range, report_outcome
from .lengthy import Lengthy

_PLACES = [
    ("KEEP", "Where It Is", "The cycle stays where the take had it, and travels the same way"),
    ("ORIGIN", "From the Origin", "It starts at the character's origin, and heads along its forward axis"),
    ("IN_PLACE", "In Place", "It stays at the character's origin, and faces forward"),
]


class NRDF_OT_make_loop(Lengthy, OnArmature):
    bl_idname = "nrdf.make_loop"
    bl_label = "Make Loop"
    bl_description = (
        "Find the best cycle in the preview range or the take, and make it repeat with no seam, in a new action"
    )

    frame_start: IntProperty(name="Start", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    frame_end: IntProperty(name="End", options={"SKIP_SAVE"})  # type: ignore[valid-type]
    shortest: FloatProperty(  # type: ignore[valid-type]
        name="Shortest",
        description="The least length of the cycle",
        default=0.6,
        min=0,
        soft_max=10,
        subtype="TIME_ABSOLUTE",
    )

    place: EnumProperty(name="Place", items=_PLACES)  # type: ignore[valid-type]

    def work(self, context: Context) -> Work[None]:
        from ..features.loop.loop import make_loop, take_range
        from ..scene.character.character import Character

        armature = active_armature(context)
        strip = layers.take_strip(armature)
        with live.paused(), layers.alone(armature, strip) as timing:
            check_replaceable(armature)
            character = Character(context, armature)
            keyed = take_range(character)
            start, end = sorted(round(timing.to_scene(frame)) for frame in keyed)
            shown = frame_range(self, context, None if context.scene.use_preview_range else (start, end))
            first, last = sorted(round(timing.to_take(frame)) for frame in shown)
            loop = yield from make_loop(
                character, max(first, keyed[0]), min(last, keyed[1]), self.shortest, self.place
            )
        if strip:
            layers.trim(strip, loop.first, loop.last)
        report_outcome(self, f"Frames {loop.first} to {loop.last} now loop", loop.warnings)
