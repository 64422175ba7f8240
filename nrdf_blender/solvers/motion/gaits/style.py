"""Makes gaits of the animator's own actions.

A cycle has no start and no stop. So it comes in smaller and smaller copies, down to one that stands.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ....body.human import HUMAN
from ....collision.hulls import Hulls
from ....errors import NrdfError
from ....geometry.matrices import Indices, Y, degrees_apart, mean_rotation, slerp
from ...measures import TINY
from ...take.motion import Motion
from ..contacts.keys import sole_heights
from .floor_plane import centres_of, points_at, spots_of
from .library import MARGIN, RATE, STANDARD, Clips, Figure, Frames, Gaits, frames_of, joined, planted_of

_SIZES = (1.0, 0.7, 0.45, 0.2, 0.0)
_CYCLES, _SHORTEST = 3, 1.5  # that each copy has, and seconds that it lasts at least
_SHRUNK = 0.25  # the cost of a second, for the share that a copy lacks
_CLOSED = 12  # degrees between a joint's first and last pose
_ON_THE_SPOT = 0.15  # metres a second
_LOWEST = 35  # per cent of its frames, in which a foot shows which way the ground runs
_DOWN, _GOING_BACK = 0.06, 0.4  # metres above its lowest, and the share of the body's speed
_ANOTHER_PLACE = 4  # nodes


def _frames(motion: Motion, hulls: Hulls) -> Frames:
    """Keyed feet are seldom still. So one bears weight while it is low, and goes back under the body.

    A cycle on the spot travels as fast as those go back.
    """
    soles = sole_heights(hulls, motion)
    lowest = soles.min(0)
    soles -= lowest
    centres = centres_of(motion)
    feet = spots_of(np.gradient(motion.points[:, motion.feet] - centres[:, None], motion.times, axis=0))
    travel = spots_of(motion.velocities(centres)).mean()
    telling = (soles <= np.percentile(soles, _LOWEST, axis=0)) * soles.max(0) ** 2  # a dragged foot tells little
    way = travel if abs(travel) > _ON_THE_SPOT else -np.average(feet, weights=telling + TINY)
    pushes = ((feet * np.conj(way)).real < -_GOING_BACK * abs(way) ** 2) & (soles < _DOWN)
    if abs(travel) <= _ON_THE_SPOT and pushes.any():
        motion = motion.shifted(points_at(-feet[pushes].mean() * (motion.times - motion.times[0])))
    motion = motion.shifted(-lowest.mean() * Y[None])
    return frames_of(motion, soles, np.maximum(planted_of(motion, soles), pushes))


def _smaller(cycle: Frames, size: float) -> Frames:
    poses = slerp(mean_rotation(cycle.poses), cycle.poses, size)
    heights = cycle.heights.mean() + size * (cycle.heights - cycle.heights.mean())
    planted = cycle.planted if size else np.ones_like(cycle.planted)
    return Frames(poses, size * cycle.moves, size * cycle.turns, heights, size * cycle.clearances, planted)


def _copies(frames: Frames) -> list[Frames]:
    if degrees_apart(frames.poses[0], frames.poses[-1]).max() < _CLOSED:
        cycle = frames.part(slice(-1))
        frames = joined([cycle] * max(_CYCLES, math.ceil(_SHORTEST * RATE / len(cycle))))
    elif len(frames) < _SHORTEST * RATE:  # a cycle that lacks its closing frame
        frames = joined([frames] * _CYCLES)
    return [_smaller(frames, size) for size in _SIZES]


def _best_of_each_clip(clips: Clips) -> Indices:
    features = clips.features()
    nodes = np.arange(len(clips))
    found = []
    for first in np.unique(clips.bounds[0]):
        others = np.arange(first + MARGIN, max(clips.bounds[1][first] - 2 * MARGIN, first + MARGIN + 1))
        distances = cdist(features, features[others])
        distances[np.abs(nodes[:, None] - others) < _ANOTHER_PLACE] = np.inf
        found.append(others[distances.argmin(1)])
    return np.column_stack(found)


def style_of(motions: dict[str, Motion], hulls: Hulls) -> Gaits:
    """From one character's actions at `RATE`, by name."""
    first = next(iter(motions.values()))
    figure = STANDARD if first.tree == HUMAN else Figure(first.tree, first.legs, first.body(slice(1)).offsets[0])
    actions = [_frames(motion, hulls) for motion in motions.values()]
    if max(abs(own.moves.mean()) for own in actions) * RATE < _ON_THE_SPOT:
        raise NrdfError(f"No steps were found in {', '.join(motions)}. Name a walk or a run as the style")
    clips = Clips.of(figure, [copy for own in actions for copy in _copies(own)])
    sizes = np.tile(_SIZES, len(actions))[clips.clip]
    return Gaits.of(clips, _best_of_each_clip(clips), _SHRUNK * (1 - sizes) * (sizes > 0))
