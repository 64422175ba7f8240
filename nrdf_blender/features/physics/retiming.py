"""Gives each jump the time that its height takes, by moving the keys of a copy of the action."""

import contextlib
from collections.abc import Iterator

import numpy as np
from bpy.types import Context, Object

from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation import keys
from ...scene.animation.assigning import assign
from ...solvers.motion.physics.flights import Flight

_FEWEST = 2  # frames in the air


def time_map(frames: Array, flights: list[Flight]) -> tuple[Array, Array]:
    """The frames on which jumps begin and end, and how far each moves. Whole frames stay whole."""
    ends = np.array([frames[[flight.first, flight.last]] for flight in flights])
    spans = np.diff(ends)[:, 0]
    needed = np.maximum(_FEWEST, np.round(spans * [flight.needed / flight.seconds for flight in flights]))
    shifts = np.cumsum(needed - spans)
    return ends.ravel(), np.column_stack([shifts - (needed - spans), shifts]).ravel()


@contextlib.contextmanager
def playing_retimed(context: Context, armature: Object, ends: Array, shifts: Array) -> Iterator[None]:
    """An action that is assigned meanwhile stays so."""
    data = armature.animation_data
    original, assigned = data.action, compat.assignment(data)
    retimed = original.copy()
    retimed.name = f"{original.name} Retimed"
    for curve in compat.all_fcurves(retimed):
        moved = keys.read_keys(curve)
        for name in ("co", "handle_left", "handle_right"):
            moved[name][:, 0] += np.interp(moved[name][:, 0], ends, shifts)
        if len(moved):
            keys.write_keys(curve, moved)
    retimed.frame_end += shifts[-1] * retimed.use_frame_range
    retimed.use_frame_range = original.use_frame_range
    try:
        assign(armature, retimed, [])
        yield
    finally:
        if data.action == retimed:
            compat.assign(data, assigned)
        original.use_fake_user |= not original.users
        context.blend_data.actions.remove(retimed)
