"""Collisions of a body that has no mesh: capsules well inside any skin, so only a deep overlap counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.matrices import Array, Mask, length, unit
from .collider import HORIZON, Pairs, Probe, Proximities


class Capsule(NamedTuple):
    joint: int
    start: Array  # in the joint's axes and the rig's units
    end: Array
    radius: float


def closest_points(a: Array, b: Array) -> tuple[Array, Array]:
    """On two segments, (..., 2, 3) each."""
    u, v, w = a[..., 1, :] - a[..., 0, :], b[..., 1, :] - b[..., 0, :], a[..., 0, :] - b[..., 0, :]
    uu, uv, vv, uw, vw = ((x * y).sum(-1) for x, y in ((u, u), (u, v), (v, v), (u, w), (v, w)))
    s = ((uv * vw - vv * uw) / np.maximum(uu * vv - uv * uv, 1e-30)).clip(0, 1)
    t = ((uv * s + vw) / np.maximum(vv, 1e-30)).clip(0, 1)
    s = ((uv * t - uw) / np.maximum(uu, 1e-30)).clip(0, 1)
    return a[..., 0, :] + s[..., None] * u, b[..., 0, :] + t[..., None] * v


class Capsules:
    def __init__(self, capsules: Sequence[Capsule], pairs: Pairs, metre: float) -> None:
        self.metre, self.joints = metre, np.array([capsule.joint for capsule in capsules])
        self._ends = np.array([[(*c.start, 1), (*c.end, 1)] for c in capsules])
        radii, groups = (
            np.array([c.radius for c in capsules]),
            [[np.isin(self.joints, s) for s in p] for p in pairs],
        )
        self._own, self._other = np.any([np.outer(*group) for group in groups], axis=0).nonzero()
        self._apart = radii[self._own] + radii[self._other]

    def _segments(self, frames: Array) -> Array:
        return self._ends @ frames[..., self.joints, :3, :].swapaxes(-1, -2)

    def _closest(self, frames: Array) -> tuple[Array, Array]:
        segments = self._segments(frames)
        return closest_points(segments[..., self._own, :, :], segments[..., self._other, :, :])

    def overlap(self, frames: Array) -> Mask:
        """For each of many poses, (poses, joints, 4, 4)."""
        own, other = self._closest(frames)
        return (length(own - other) < self._apart).any(-1)

    def probe(self, frames: Array, moving: Mask) -> Probe:
        own, other = self._closest(frames)
        joints, others, gaps = self.joints[self._own], self.joints[self._other], length(own - other) - self._apart
        near = (gaps < HORIZON * self.metre) & (moving[joints] | moving[others])
        found = Proximities(joints[near], others[near], own[near], unit(own - other)[near], gaps[near])
        crossings = zip(found.joints[found.gaps < 0].tolist(), found.others[found.gaps < 0].tolist(), strict=True)
        return Probe([found] if near.any() else [], frozenset(crossings))

    def travel(self, start: Array, end: Array) -> float:
        return float(length(self._segments(end) - self._segments(start)).max())

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """Capsules are solid, so whatever is inside one already crosses it."""
        return 0.0
