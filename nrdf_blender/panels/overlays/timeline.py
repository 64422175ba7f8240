"""The bands on the timeline and the dope sheet."""

from bpy.types import Context

from ...features.clean.bands import Band, bands_of
from . import pen

_COLOURS = {"repair": pen.GOOD, "left": pen.BAD, "stale": pen.MIDDLE, "pin": pen.PALE}


def _look(band: Band) -> tuple[pen.Colour, float]:
    is_off = band.contact is not None and not band.contact.use
    alpha = 0.15 if is_off else 0.55 if band.kind.endswith("toe") else 0.9
    return _COLOURS.get(band.kind) or pen.side_colour(band.kind), alpha


def draw(context: Context) -> None:
    by_look: dict[tuple[pen.Colour, float], list[list[tuple[float, float]]]] = {}
    grips = []
    for band in bands_of(context):
        corners = [
            (band.left, band.bottom),
            (band.right, band.bottom),
            (band.right, band.top),
            (band.left, band.top),
        ]
        by_look.setdefault(_look(band), []).append(corners)
        if band.contact is not None:
            grips += [*corners[1:], corners[0]]
    for (colour, alpha), rectangles in by_look.items():
        pen.fill(rectangles, colour, alpha)
    if grips:
        pen.lines(grips, pen.PALE, 1.5, 0.8)
