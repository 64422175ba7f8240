"""The smooth curve that rises just enough to clear some values."""

import numpy as np

from ...geometry.matrices import Array, Mask
from .smoothing import Smoother

_FIRM = 1e6  # the weight of a value that has to be met
_ROUNDS = 30


def clearing(times: Array, least: Array, seconds: float, at_zero: Mask | bool = False) -> Array:
    """As near to zero as it can be, and at `least` that high. It takes about `seconds` to rise and to fall."""
    least = np.where(at_zero, -np.inf, least)
    curve = np.zeros(len(times))
    if len(times) < 4 or not (least > 0).any():
        return least.clip(0)
    smoother = Smoother(times)
    stiffness = 2, (seconds / smoother.step) ** 4
    touching = least > 0
    for _ in range(_ROUNDS):
        weights = np.where(touching | at_zero, _FIRM, 1.0)
        curve = smoother.solve(np.where(touching, least, 0)[:, None], weights, stiffness)[:, 0]
        pressing = curve < least
        if (pressing == touching).all():
            break
        touching = pressing
    return np.maximum(curve, least).clip(0)
