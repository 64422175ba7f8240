"""Finds the floor and the planted feet from the motion, and the shift that holds each foot still."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from ...geometry.matrices import Array, length
from ..curves.runs import runs

_STILL, _STILL_ON_FLOOR = 0.05, 0.12  # metres a second below which a foot is planted
_STILL_A_NOISE = 3.5  # and more for each metre of noise that its place had
_HOLD, _EASE = 4.0, 0.1  # seconds over which a planted foot is held, and over which a shift fades
_GRIP = 0.04
_SETTLING, _WORTH_HOLDING = 0.03, 0.015  # metres a second, and metres
_NOISY = 0.003  # metres of noise above which every contact is held
_MOST_SHIFT = 0.03  # metres; a foot that has gone further than this, and its noise, was meant to slide


class Floor(NamedTuple):
    up: Array
    height: float  # of a planted ankle


def find_floor(hips: Array, ankles: Array) -> Floor:
    """From places in the world, (frames, 3) and (frames, feet, 3). Up is the axis that the legs stand along."""
    standing = (hips - ankles.mean(1)).mean(0)
    axis = int(np.abs(standing).argmax())
    up = np.eye(3)[axis] * (np.sign(standing[axis]) or 1)
    return Floor(up, float(np.percentile((ankles @ up).min(1), 25)))


def _stillness(path: Array, times: Array, limit: Array) -> Array:
    """From 0 to 1 for each step."""
    step = float(np.median(np.diff(times)))
    velocity = np.diff(path, axis=0) / np.diff(times)[:, None]
    speed = np.maximum(length(gaussian_filter1d(velocity, 0.05 / step, axis=0)), 0.6 * length(velocity))
    return 1 / (1 + (speed / limit) ** 10)


def _skates(slip: Array, planted: Array, step: float, noise: float) -> Array:
    """1 in the contacts that need holding. A real foot rolls and settles a little, and that is kept."""
    needed = np.zeros(len(planted))
    for first, last in runs(planted > 0.3):
        own = slip[first : last + 1] * planted[first : last + 1, None]
        speed, drift = np.median(length(own)) / step, length(np.ptp(own.cumsum(0), axis=0))
        needed[first : last + 1] = noise > _NOISY or speed > _SETTLING and drift > _WORTH_HOLDING
    return needed


def holding_shift(ankle: Array, toe: Array, times: Array, floor: Floor, noise: float) -> tuple[Array, Array]:
    """The shift (frames, 3) for one foot, and how planted it is in each step. Places are in metres.

    A planted ankle does not move. When the heel lifts, the toes take over.
    """
    step, height = float(np.median(np.diff(times))), (ankle[1:] + ankle[:-1]) @ floor.up / 2 - floor.height
    on_floor = np.clip(2 - height / (0.03 + 0.3 * noise), 0, 1)
    limit = _STILL + (_STILL_ON_FLOOR - _STILL) * on_floor + _STILL_A_NOISE * noise * (0.6 + 0.4 * on_floor)
    flat = _stillness(ankle, times, limit)
    tiptoe = _stillness(toe, times, np.minimum(limit, _STILL_ON_FLOOR)) * (1 - flat)
    planted = flat + tiptoe
    slip = (flat[:, None] * np.diff(ankle, axis=0) + tiptoe[:, None] * np.diff(toe, axis=0)) / (
        planted[:, None] + 1e-30
    )
    # The grip fades in and out, or the foot would start with a jolt.
    grip = gaussian_filter1d(planted * _skates(slip, planted, step, noise), _GRIP / step)
    slip *= np.clip(1.3 * grip - 0.15, 0, 1)[:, None]
    holds, ease = (_HOLD / step) ** 2 * (grip * planted) ** 4, (_EASE / step) ** 2
    for _ in range(6):
        edges, pulls = holds + ease, np.pad(holds[:, None] * slip, ((1, 1), (0, 0)))
        bands = np.array([1 + np.append(edges, 0) + np.append(0, edges), np.append(-edges, 0)])
        shift = solveh_banded(bands, np.diff(pulls, axis=0), lower=True, check_finite=False)
        strain = gaussian_filter1d(length(shift[1:]), 0.3 / step) / (_MOST_SHIFT + 0.6 * noise)
        if strain.max() < 1:
            break
        holds = holds / np.maximum(1, strain) ** 8
    return shift, planted
