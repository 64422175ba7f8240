"""Measures of a motion, as `Character.motion` gives it: (frames, 14, 3) in centimetres."""

from collections.abc import Sequence

import numpy as np

from .character import JOINTS, SIDES, distance
from .takes import frame_rate

PELVIS = JOINTS.index("pelvis")
ANKLES = [JOINTS.index(f"{side}_ankle") for side in SIDES]
LEVEL, UP = np.array([1, 1, 0]), np.array([0, 0, 1])
PLANTED_CM_PER_SECOND = 5


def from_pelvis(motion: np.ndarray) -> np.ndarray:
    return motion - motion[:, [PELVIS]]


def over_the_spot(motion: np.ndarray) -> np.ndarray:
    """Without the pelvis's travel over the floor."""
    return motion - LEVEL * motion[:, [PELVIS]]


def ankle_speeds(motion: np.ndarray) -> np.ndarray:
    """From each frame to the next, (frames - 1, 2) in cm/s."""
    return frame_rate() * distance(motion[1:, ANKLES], motion[:-1, ANKLES])


def planted(truth: np.ndarray) -> np.ndarray:
    return ankle_speeds(truth) < PLANTED_CM_PER_SECOND


def skate(motion: np.ndarray, truth: np.ndarray) -> float:
    """An ankle's mean speed in cm/s while the true one is planted, or NaN if that never is."""
    return mean_of(ankle_speeds(motion)[planted(truth)])


def mean_of(values: Sequence[float] | np.ndarray) -> float:
    """Of those that are not NaN, and NaN if there are none."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else np.nan


def before_and_after(before: float, after: float, decimals: int = 1) -> str:
    return "" if np.isnan(before) else f"{before:.{decimals}f} to {after:.{decimals}f}"
