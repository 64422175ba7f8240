"""Smooth curves through keys, for in-betweens and for changing the rate."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ...geometry.matrices import Array, length, unit

_MOST_SPEED = 3.0  # times the slower side's mean speed; a faster key would overshoot on that side


def through(keys: Array, values: Array, slopes: Array, times: Array) -> Array:
    """Values (keys, channels) at `times`, with a continuous speed. `slopes` is NaN where it is ours to choose.

    Between two equal keys the curve holds still.
    """
    slopes, given = slopes.copy(), np.flatnonzero(np.isfinite(slopes).all(1))
    speeds = np.pad(length(np.diff(values, axis=0)) / np.diff(keys), 1)
    most = _MOST_SPEED * np.minimum(speeds[:-1], speeds[1:])
    for first, last in zip(given, given[1:], strict=False):
        run, inner = slice(first, last + 1), slice(first + 1, last)
        own = CubicSpline(keys[run], values[run], bc_type=((1, slopes[first]), (1, slopes[last])))(keys[inner], 1)
        slopes[inner] = own * np.minimum(1, most[inner] / np.maximum(length(own), 1e-30))[:, None]
    return CubicHermiteSpline(keys, values, slopes)(times.clip(keys[0], keys[-1]))


def resampled(times: Array, values: Array, wanted: Array) -> Array:
    """(frames, ...) at other times, holding the first and last beyond the ends."""
    if len(times) < 2:
        return np.repeat(values, len(wanted), 0)
    return CubicSpline(times, values)(wanted.clip(times[0], times[-1]))


def resampled_quats(times: Array, quats: Array, wanted: Array) -> Array:
    """The same for (frames, ..., 4), whatever their signs."""
    flips = np.where((quats[1:] * quats[:-1]).sum(-1, keepdims=True) < 0, -1, 1).cumprod(0)
    return unit(resampled(times, np.concatenate([quats[:1], quats[1:] * flips]), wanted))
