"""Makes generated legs step: feet come onto the floor, and the cleaner's foot locking holds them there."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...geometry.matrices import Array, Y
from .contacts import Floor, holding_shift
from .legs import LEGS, TOES, fit_human_legs

_DOUBT = 0.13  # metres by which generated feet are off; the locking takes it as their noise
_HOVER = 0.06  # metres; feet that are both further up are in the air


def stepping(poses: Array, points: Array, times: Array, soles: Array, free: list[int]) -> Array:
    """Y is up, and lengths are in metres. `soles` is the height of a standing ankle and toe; NaN with no floor."""
    if len(times) < 9 or not free:
        return poses
    ankles, toes, step = points[:, LEGS[:, 2]], points[:, TOES], float(np.median(np.diff(times)))
    gaps = np.minimum(ankles[..., 1] - soles[0], toes[..., 1] - soles[1])
    if np.isfinite(gaps).all():
        lower = gaps.min(1, keepdims=True).clip(0)
        sink = gaussian_filter1d(lower * (2 - lower / (_HOVER / 2)).clip(0, 1), 0.1 / step, axis=0)
        lift = gaussian_filter1d(np.maximum(-gaps, -sink * np.exp(-(gaps - lower) / 0.04)), 0.04 / step, axis=0)
        ankles, toes = ankles + lift[..., None] * Y, toes + lift[..., None] * Y
    floor, goals = Floor(Y, float(np.percentile(ankles[..., 1].min(1), 25))), points[:, LEGS[:, 2]]
    for side in free:
        goals[:, side] = ankles[:, side] + holding_shift(ankles[:, side], toes[:, side], times, floor, _DOUBT)[0]
    give = np.array([0, 0, *(0.02 * (side in free) for side in (0, 1))])
    return fit_human_legs(poses, points, goals, give)[0]
