"""Least squares on a curve's values and differences. The system is banded, so its cost is linear in the frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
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


def _coarsened(term: Term, frames: int, channels: int, stride: int, knots: int) -> Term:
    """Each difference between knots stands for the differences between frames that are nearest to it."""
    count = frames - term.order
    middles = (np.arange(count) + term.order / 2) / stride
    owners = np.floor(middles - term.order / 2 + 0.5).astype(int).clip(0, knots - term.order - 1)
    weight = np.broadcast_to(term.weight, count)
    weights = np.bincount(owners, weight, knots - term.order)
    pulls = np.zeros((len(weights), channels))
    np.add.at(pulls, owners, weight[:, None] * term.target)
    growth = float(stride) ** term.order
    return Term(term.order, weights / growth**2, growth * pulls / np.maximum(weights, 1e-300)[:, None])


def fit_slow_curve(frames: int, channels: int, terms: Sequence[Term], stride: int) -> Array:
    """As a spline with a knot every `stride` frames. Doubles cannot solve a stiff curve at a high rate."""
    knots = math.ceil((frames - 1) / stride) + 1
    if stride == 1 or knots <= max(term.order for term in terms):
        return fit_curve(frames, channels, terms)
    coarse = fit_curve(knots, channels, [_coarsened(term, frames, channels, stride, knots) for term in terms])
    return CubicSpline(stride * np.arange(knots), coarse)(np.arange(frames))
