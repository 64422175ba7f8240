"""Smooth curves through keys, for in-betweens."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ..body.matrices import Array, length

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
