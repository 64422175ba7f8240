"""After Show Physics: the centre of mass's arc as it is and as it would be, and a ghost of the result."""

from bpy.types import Context, Object

from ...scene.staging.physics_preview import preview_of
from . import pen

_AROUND = 60  # frames before and after


def draw(context: Context, armature: Object) -> None:
    if preview := preview_of(armature):
        distances = abs(preview.frames - context.scene.frame_current_final)
        for arc, colour in zip(preview.arcs, (pen.BAD, pen.GOOD), strict=True):
            pen.path(arc[distances <= max(_AROUND, distances.min() + 1)].tolist(), colour, 2.5)
        pen.lines(preview.bones[distances.argmin()].tolist(), pen.GOOD, 3, 0.7)
