"""Collisions of a body that has no mesh: capsules well inside any skin, so only a deep overlap counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.matrices import Array, Mask, length, unit
from .collider import HORIZON, Crossings, Pairs, Probe, Proximities

_TINY = 1e-30  # keeps a division finite for segments that are parallel, or have no length


class Capsule(NamedTuple):
    joint: int
    start: Array  # in the joint's axes and the rig's units
    end: Array
    radius: float


def closest_points(a: Array, b: Array) -> tuple[Array, Array]:
    """The nearest points (..., 3) of two segments, (..., 2, 3) each.

    They are `a_start + s * u` and `b_start + t * v`; see Ericson, Real-Time Collision Detection, 5.1.9.
    """
    a_start = a[..., 0, :]
    b_start = b[..., 0, :]
    u = a[..., 1, :] - a_start
    v = b[..., 1, :] - b_start
    w = a_start - b_start
    uu = (u * u).sum(-1)
    uv = (u * v).sum(-1)
    vv = (v * v).sum(-1)
    uw = (u * w).sum(-1)
    vw = (v * w).sum(-1)

    # Solve for the two lines. Clamping one parameter to its segment moves the best value of the other.
    determinant = uu * vv - uv * uv
    s = ((uv * vw - vv * uw) / np.maximum(determinant, _TINY)).clip(0, 1)
    t = ((uv * s + vw) / np.maximum(vv, _TINY)).clip(0, 1)
    s = ((uv * t - uw) / np.maximum(uu, _TINY)).clip(0, 1)
    return a_start + s[..., None] * u, b_start + t[..., None] * v


class Capsules:
    """A `Collider` of capsules."""

    def __init__(self, capsules: Sequence[Capsule], pairs: Pairs, metre: float) -> None:
        self.metre = metre
        self.joints = np.array([capsule.joint for capsule in capsules])
        self._ends = np.array([[(*capsule.start, 1), (*capsule.end, 1)] for capsule in capsules])

        is_paired = np.zeros((len(capsules), len(capsules)), bool)
        for first_group, second_group in pairs:
            is_paired |= np.outer(np.isin(self.joints, first_group), np.isin(self.joints, second_group))
        self._first, self._second = is_paired.nonzero()
        radii = np.array([capsule.radius for capsule in capsules])
        self._radius_sums = radii[self._first] + radii[self._second]

    def _segments(self, frames: Array) -> Array:
        """The capsules' posed axes, (..., capsules, 2, 3)."""
        return self._ends @ frames[..., self.joints, :3, :].swapaxes(-1, -2)

    def _closest_points(self, frames: Array) -> tuple[Array, Array]:
        """On the axes of each pair of capsules, (..., pairs, 3) each."""
        segments = self._segments(frames)
        return closest_points(segments[..., self._first, :, :], segments[..., self._second, :, :])

    def overlap(self, frames: Array) -> Mask:
        """Whether any pair overlaps, for each of many poses, (poses, joints, 4, 4)."""
        points, other_points = self._closest_points(frames)
        return (length(points - other_points) < self._radius_sums).any(-1)

    def probe(self, frames: Array, moving: Mask) -> Probe:
        points, other_points = self._closest_points(frames)
        offsets = points - other_points
        gaps = length(offsets) - self._radius_sums
        joints = self.joints[self._first]
        others = self.joints[self._second]
        near = (gaps < HORIZON * self.metre) & (moving[joints] | moving[others])
        if not near.any():
            return Probe([], frozenset())

        proximities = Proximities(joints[near], others[near], points[near], unit(offsets[near]), gaps[near])
        overlapping = near & (gaps < 0)
        crossings = zip(joints[overlapping].tolist(), others[overlapping].tolist(), strict=True)
        return Probe([proximities], frozenset(crossings))

    def crossings(self, frames: Array, moving: Mask) -> Crossings:
        return self.probe(frames, moving).crossings

    def travel(self, start: Array, end: Array) -> float:
        return float(length(self._segments(end) - self._segments(start)).max())

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """Capsules are solid, so whatever is inside one already crosses it."""
        return 0.0
