"""Whether a human would fall over: how far the centre of mass is outside what supports the body."""

from collections.abc import Sequence

import numpy as np

from ..geometry.matrices import Array
from .human import HUMAN, part
from .masses import centre_of_mass

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
# Level directions, with Y up. A support polygon is how far it extends along each.
DIRECTIONS = np.stack([np.cos(_ANGLES), np.zeros_like(_ANGLES), np.sin(_ANGLES)], -1)
_SUPPORT_RADIUS = 0.02  # metres round a joint
_TOUCHING = 0.04  # metres; what is this near the lowest part shares the weight
_LETTING_GO = 0.1  # metres; a support that is raised by this much counts for little
# How high each part's joint is when it rests on something, in metres.
_CLEARANCES = {"ankle": 0.09, "foot": 0.03, "knee": 0.07, "wrist": 0.07, "elbow": 0.06, "pelvis": 0.2, "hip": 0.12}
CLEARANCES = np.array([_CLEARANCES.get(part(name), 0.12) for name in HUMAN.names])


def support_polygon(points: Array, gaps: Array) -> Array:
    """(..., directions), from points (..., n, 3) that are `gaps` (..., n) above what they would rest on.

    All is in metres, with Y up. A point counts for less as it rises, so the weight shifts smoothly off a foot
    that is lifted. If all of them rise, the polygon grows until it holds nothing back.
    """
    gaps = np.maximum(gaps, 0)
    setbacks = gaps * (1 + gaps / _LETTING_GO)
    extents = (points @ DIRECTIONS.T - setbacks[..., None]).max(-2)
    return extents + _SUPPORT_RADIUS + 2 * setbacks.min(-1, keepdims=True)


def overhangs(points: Array, polygon: Array) -> Array:
    """How far the centre of mass of joints (..., joints, 3) is past a polygon, (..., directions)."""
    return centre_of_mass(points) @ DIRECTIONS.T - polygon


def imbalance(points: Array, held: Sequence[int] = ()) -> Array:
    """Metres by which poses (..., joints, 3) overhang their own lowest parts, and the joints that are `held`."""
    gaps = points[..., 1] - CLEARANCES
    gaps -= gaps.min(-1, keepdims=True) + _TOUCHING
    gaps[..., list(held)] = 0
    return np.maximum(0, overhangs(points, support_polygon(points, gaps)).max(-1))
