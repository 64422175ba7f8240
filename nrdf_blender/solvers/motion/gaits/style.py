"""Makes gaits of the animator's own actions.

A cycle has no start and no stop. So it comes in smaller and smaller copies, down to one that stands.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ....body.human import HUMAN
from ....collision.hulls import Hulls
from ....errors import NrdfError
from ....geometry.matrices import Array, Indices, Y, degrees_apart, length, mean_rotation, slerp
from ...take.motion import Motion
from ..contacts.keys import sole_heights
from ..cycles import LEVEL
from .floor_plane import centres_of
from .library import MARGIN, RATE, STANDARD, Clips, Figure, Frames, Gaits, frames_of, joined, planted_of

_SIZES = (1.0, 0.7, 0.45, 0.2, 0.0)
_CYCLES, _SHORTEST = 3, 1.5  # that each copy has, and seconds that it lasts at least
_SHRUNK = 0.25  # the cost of a second, for the share that a copy lacks
_CLOSED = 12  # degrees between a joint's first and last pose
_ON_THE_SPOT = 0.15  # metres a second
_DOWN = 0.025  # metres above its lowest, at which a foot runs with the ground
_ANOTHER_PLACE = 4  # nodes


def _travelling(motion: Motion, soles: Array) -> Motion:
    """One that is on the spot goes as fast as the ground runs under its feet."""
    if length(motion.velocities(centres_of(motion)).mean(0) * LEVEL) > _ON_THE_SPOT:
        return motion
    is_down = np.maximum(soles[1:], soles[:-1]) < _DOWN
    velocities = motion.velocities(motion.points[:, motion.feet])[is_down]
    return (
        motion.shifted(-np.outer(motion.times - motion.times[0], np.median(velocities, 0) * LEVEL))
        if len(velocities)
        else motion
    )


def _frames(motion: Motion, hulls: Hulls) -> Frames:
    soles = sole_heights(hulls, motion)
    lowest = soles.min(0)
    motion = _travelling(motion, soles - lowest).shifted(-lowest.mean() * Y[None])
    return frames_of(motion, soles - lowest, planted_of(motion, soles - lowest))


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
