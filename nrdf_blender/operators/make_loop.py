"""Make Loop."""

from bpy.props import FloatProperty, IntProperty
from bpy.types import Context

from ..features.reach import live
from ..scene.animation import layers
from ..scene.animation.playback import check_replaceable
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature, frame_range, report_outcome
from .lengthy import Lengthy

_POOR_SEAM = 0.06  # metres of an adult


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

    def work(self, context: Context) -> Work[None]:
        from ..features.loop.loop import make_loop, take_range
        from ..scene.character.character import Character

        armature = active_armature(context)
        with live.paused(), layers.alone(armature, layers.take_strip(armature)) as timing:
            check_replaceable(armature)
            character = Character(context, armature)
            keyed = take_range(character)
            start, end = sorted(round(timing.to_scene(frame)) for frame in keyed)
            shown = frame_range(self, context, None if context.scene.use_preview_range else (start, end))
            first, last = sorted(round(timing.to_take(frame)) for frame in shown)
            loop = yield from make_loop(character, max(first, keyed[0]), min(last, keyed[1]), self.shortest)
        warnings = [loop.warning]
        if loop.seam > _POOR_SEAM:
            warnings.append(
                f"The motion hardly repeats: its ends were {100 * loop.seam:.0f} cm apart, so the seam may show"
            )
        report_outcome(self, f"Frames {loop.first} to {loop.last} now loop", warnings)
