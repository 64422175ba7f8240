"""Least squares on a curve's values and differences. The system is banded, so its cost is linear in the frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from ...geometry.matrices import Array


@dataclass(frozen=True, eq=False)
class Term:
    """`weight * |difference - target|^2` for each difference of that order. Order 0 is the values themselves."""

    order: int
    weight: Array | float  # (frames - order,)
    target: Array | float = 0.0  # (frames - order, channels)


def fit_curve(frames: int, channels: int, terms: Sequence[Term]) -> Array:
    """The curve (frames, channels) with the least sum of the terms. One of order 0 must fix where it lies."""
    terms = [term for term in terms if term.order < frames]
    bands = np.zeros((1 + max(term.order for term in terms), frames))
    pulls = np.zeros((frames, channels))
    for term in terms:
        count = frames - term.order
        weight = np.broadcast_to(term.weight, count)
        stencil = [(-1) ** (term.order - tap) * math.comb(term.order, tap) for tap in range(term.order + 1)]
        for tap, factor in enumerate(stencil):
            pulls[tap : tap + count] += factor * weight[:, None] * term.target
            for other in range(tap, term.order + 1):
                bands[other - tap, tap : tap + count] += factor * stencil[other] * weight
    return solveh_banded(bands, pulls, lower=True, check_finite=False)


def divided_differences(times: Array, order: int) -> Array:
    """The factors (samples - order, order + 1) that make a derivative of samples, however they are spaced."""
    stencils = np.ones((len(times), 1))
    for gap in range(1, order + 1):
        differences = np.zeros((max(0, len(times) - gap), gap + 1))
        differences[:, 1:] += stencils[1:]
        differences[:, :-1] -= stencils[:-1]
        stencils = differences * gap / (times[gap:] - times[:-gap])[:, None]
    return stencils
