"""A take's footprints and its hips' path, and the frames around a pin while it is dragged."""

from bpy.types import Context, Object

from ...features.edit import preview
from ...features.edit.trail import trail_of
from ...features.reach.handles import joint_places
from . import pen

_RADIUS = 0.035  # metres of an adult


def draw(context: Context, armature: Object) -> None:
    if trail := trail_of(context, armature):
        _, metre = joint_places(armature)
        if len(trail.path) > 1:
            pen.path(trail.path, pen.MIDDLE, 2, 0.7)
        by_colour: dict[pen.Colour, list[list[object]]] = {}
        for spot in trail.spots:
            outline = spot.outline or pen.circle(spot.centre, _RADIUS * metre)
            by_colour.setdefault(pen.side_colour(spot.joint), []).append(outline)
        for colour, outlines in by_colour.items():
            pen.fill(outlines, colour, 0.55)
    if shown := preview.shown:
        pen.lines(shown.bones.tolist(), pen.PALE, 2, 0.5)
        pen.path(shown.arc.tolist(), pen.side_colour(shown.joint), 3)
