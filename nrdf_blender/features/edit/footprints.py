"""Finds the trail of the take that a character shows."""

import numpy as np
from bpy.types import Context, Object
from mathutils import Vector

from ...geometry.matrices import Array, Y, cross
from ...scene.character.character import Character
from ...scene.character.plain import is_plain
from ...scene.staging.take import frames_around, read_stage
from ...solvers.motion.cycles import LEVEL
from ...solvers.motion.edit.edit import sole_of
from ...solvers.motion.edit.footfalls import footfalls_of, footprint_of
from ...work import finish
from .spots import Spot, Trail

_PLAIN_SECONDS, _CONTROL_RIG_SECONDS = 10, 3  # before and after the present frame
_BETWEEN_SPOTS = 0.6  # metres of the hips' path
# From the heel to the toe, and to the left, in lengths of the sole
_SHAPE = np.array([(0, 0.08), (0.1, 0.14), (0.7, 0.19), (0.93, 0.13), (1, 0.04)])
_OUTLINE = np.vstack([_SHAPE, _SHAPE[::-1] * (1, -1)])


def trail_around(context: Context, armature: Object, shown: tuple[float, float]) -> Trail:
    """The present frame. `shown` are the take's first and last."""
    character = Character(context, armature)
    now = context.scene.frame_current
    frames = frames_around(character, now, _PLAIN_SECONDS if is_plain(character) else _CONTROL_RIG_SECONDS, shown)
    stage = finish(read_stage(character, frames))
    performer = stage.performer(with_listed=False)
    motion = performer.motion

    def in_world(points: Array) -> list[Vector]:
        return [Vector(point) for point in stage.world.in_scene(points)]

    soles = [sole_of(performer, joints) for joints in motion.soles]
    spots, middles, levels = [], [], []
    for footfall in footfalls_of(motion, performer.contacts):
        own = footprint_of(motion, footfall, soles[footfall.leg])
        outline = own.heel + own.level * Y + _OUTLINE @ np.array([own.along, cross(Y, own.along)])
        name = motion.tree.names[motion.feet[footfall.leg]]
        centre, *corners = in_world(np.vstack([own.centre, outline]))
        spots.append(Spot(name, int(frames[footfall.first]), int(frames[footfall.last]), centre, corners))
        middles.append(footfall.middle)
        levels.append(own.level)

    order = np.argsort(middles)
    heights = (
        np.interp(range(len(motion)), np.sort(middles), np.take(levels, order)) if middles else soles[0][:, 0, 1]
    )
    path = in_world(motion.points[:, 0] * LEVEL + np.outer(heights, Y))
    travelled = np.linalg.norm(np.diff(motion.points[:, 0] * LEVEL, axis=0), axis=1).cumsum()
    for row in [*np.flatnonzero(np.diff(travelled // _BETWEEN_SPOTS)), len(motion) - 1]:
        spots.append(Spot(motion.tree.names[0], int(frames[row]), int(frames[row]), path[row], []))

    # It is found again halfway to an end that is not the take's own.
    first = (frames[0] + now) / 2 if frames[0] > shown[0] + 1 else -np.inf
    last = (frames[-1] + now) / 2 if frames[-1] < shown[1] - 1 else np.inf
    return Trail(spots, path, first, last)
