"""Cleans a tracked device's own path, with the same stages as a bone's."""

import numpy as np

from ....geometry.matrices import Array, length
from ...curves.runs import runs
from ...curves.smoothing import Smoother
from ..trackers.trackers import Tracker
from .tracks import SHIN, RotationTrack, Track

_LONGEST_BRIDGE = 0.3  # seconds; a longer dropout is left to the motion prior


def steadied(tracker: Tracker, times: Array) -> Tracker:
    """Its jumps and dropouts are bridged, and its noise is taken out."""
    smoother = Smoother(times)
    positions = Track(smoother, times, tracker.points / SHIN, tracker.seen)
    rotations = RotationTrack(smoother, times, tracker.rotations, tracker.seen)
    lost = ~tracker.seen
    for track in (positions, rotations):
        lost = lost | np.any(track.glitches(), axis=0)
    positions.drop(lost)
    rotations.drop(lost)

    position_noise = SHIN * float(length(positions.noise()).mean())
    for track in (positions, rotations):
        noise = track.noise()
        if noise.any():
            track.data = track.denoised(noise)

    seen = np.ones_like(lost)
    for first, last in runs(lost):
        seen[first : last + 1] = times[last] - times[first] < _LONGEST_BRIDGE
    return Tracker(tracker.joint, positions.data * SHIN, rotations.data, seen, position_noise)
