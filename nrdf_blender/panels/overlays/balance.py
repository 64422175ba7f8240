"""The centre of mass, its plumb line, and the support that it should be over."""

from bpy.types import Context, Object

from ...features.reach.balance import balance_of
from . import pen

_MARK = 0.025  # metres of an adult


def draw(context: Context, armature: Object) -> None:
    if (balance := balance_of(armature)) is None:
        return
    colour = pen.GOOD if balance.is_supported else pen.BAD
    pen.fill([balance.support], colour, 0.25)
    pen.outline(balance.support, colour, 2)
    pen.lines([balance.centre, balance.beneath], colour, 2)
    pen.fill([pen.circle(balance.beneath, _MARK * balance.metre)], colour)
    facing = context.region_data.view_rotation
    pen.fill(
        [[balance.centre + facing @ point for point in pen.circle(0 * balance.centre, _MARK * balance.metre)]],
        colour,
    )
