"""Smooth curves through keys, for in-betweens and for changing the rate."""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ...geometry.matrices import Array, length, unit
from ..measures import TINY

_MAX_KEY_SPEED = 3.0  # times the slower side's mean speed; a faster key would overshoot on that side


def through(keys: Array, values: Array, slopes: Array, times: Array) -> Array:
    """A cubic Hermite spline through `values` (keys, channels) at the times `keys`, sampled at `times`.

    `slopes` (keys, channels) is NaN where it is ours to choose. There it is that of a clamped cubic spline,
    limited as in Fritsch and Carlson's monotone interpolation. So between equal keys the curve holds still.
    """
    segment_speeds = length(np.diff(values, axis=0)) / np.diff(keys)
    segment_speeds = np.pad(segment_speeds, 1)
    max_speeds = _MAX_KEY_SPEED * np.minimum(segment_speeds[:-1], segment_speeds[1:])

    slopes = slopes.copy()
    keys_with_slope = np.flatnonzero(np.isfinite(slopes).all(1))
    for first, last in pairwise(keys_with_slope):
        if last == first + 1:
            continue
        run = slice(first, last + 1)
        inner = slice(first + 1, last)
        end_slopes = ((1, slopes[first]), (1, slopes[last]))  # 1 is the order of the derivative
        spline = CubicSpline(keys[run], values[run], bc_type=end_slopes)
        smooth_slopes = spline(keys[inner], nu=1)
        speeds = np.maximum(length(smooth_slopes), TINY)
        slowdown = np.minimum(1, max_speeds[inner] / speeds)
        slopes[inner] = smooth_slopes * slowdown[:, None]

    curve = CubicHermiteSpline(keys, values, slopes)
    return curve(times.clip(keys[0], keys[-1]))


def resampled(times: Array, values: Array, new_times: Array) -> Array:
    """`values` (frames, ...) at other times, holding the first and last beyond the ends."""
    if len(times) < 2:
        return np.repeat(values, len(new_times), 0)
    curve = CubicSpline(times, values)
    return curve(new_times.clip(times[0], times[-1]))


def without_sign_flips(quats: Array) -> Array:
    """Each of (frames, ..., 4) on the side of the one before it."""
    changes_sign = (quats[1:] * quats[:-1]).sum(-1, keepdims=True) < 0
    signs = np.where(changes_sign, -1, 1).cumprod(0)
    return np.concatenate([quats[:1], quats[1:] * signs])


def resampled_quats(times: Array, quats: Array, new_times: Array) -> Array:
    """The same for quaternions (frames, ..., 4), whatever their signs."""
    return unit(resampled(times, without_sign_flips(quats), new_times))


def eased(progress: Array) -> Array:
    """From 0 to 1, at rest at both ends and beyond them."""
    progress = np.clip(progress, 0, 1)
    return progress**2 * (3 - 2 * progress)
