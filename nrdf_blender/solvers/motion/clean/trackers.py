"""Cleans a tracked device's own path, with the same stages as a bone's."""

import numpy as np

from ....geometry.matrices import Array, length
from ...curves.runs import runs
from ...curves.smoothing import Smoother
from ..trackers import Tracker
from .bones import SHIN
from .tracks import Track, Turns

_LONGEST_BRIDGE = 0.3  # seconds; a longer dropout is left to the motion prior
_QUIET = 0.004  # radians, or lengths of a shin
_SHARPNESS = 0.2  # of a frame's move; that much roughness is motion, and no noise


def steadied(tracker: Tracker, times: Array) -> Tracker:
    """Its jumps and dropouts are bridged, and its noise is taken out."""
    smoother = Smoother(times)
    positions = Track(smoother, times, tracker.points / SHIN, tracker.seen)
    rotations = Turns(smoother, times, tracker.rotations, tracker.seen)
    lost = ~tracker.seen
    for track in (positions, rotations):
        lost = lost | np.any(track.glitches(np.zeros_like(lost)), axis=0)
    positions.drop(lost)
    rotations.drop(lost)

    position_noise = SHIN * positions.noise()
    for track in (positions, rotations):
        mean_step = length(track.between(track.data[:-1], track.data[1:])).sum() / len(times)
        if track.noise() > _QUIET + _SHARPNESS * mean_step:
            track.data = track.denoised(np.inf, 1)

    seen = np.ones_like(lost)
    for first, last in runs(lost):
        seen[first : last + 1] = times[last] - times[first] < _LONGEST_BRIDGE
    return Tracker(tracker.joint, positions.data * SHIN, rotations.data, seen, position_noise)
