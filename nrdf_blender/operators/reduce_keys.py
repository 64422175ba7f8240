"""Reduce Keys."""

from bpy.props import FloatProperty
from bpy.types import Context

from ..features.reach import live
from ..scene.animation import layers
from ..scene.selection import active_armature
from ..work import Work
from .base import OnArmature
from .lengthy import Lengthy


class NRDF_OT_reduce_keys(Lengthy, OnArmature):
    bl_idname = "nrdf.reduce_keys"
    bl_label = "Reduce Keys"
    bl_description = "Turn a take into whole poses on few frames that play the same, in a new action"

    tolerance: FloatProperty(  # type: ignore[valid-type]
        name="Tolerance",
        description="How far any joint may be off, in metres of an adult",
        default=0.02,
        min=1e-4,
        soft_min=0.002,
        soft_max=0.1,
        max=1,
        step=0.1,
        precision=3,
    )

    def work(self, context: Context) -> Work[None]:
        from ..features.reduce.reduce import reduce_keys
        from ..scene.character.character import Character

        armature = active_armature(context)
        with live.paused(), layers.alone(armature, layers.take_strip(armature)):
            fit, before = yield from reduce_keys(Character(context, armature), self.tolerance)
        outcome = f"Keys on {fit.key_count:,} frames, from {before:,}"
        self.report({"INFO"}, f"{outcome}. No joint is more than {100 * fit.worst:.1f} cm off")
