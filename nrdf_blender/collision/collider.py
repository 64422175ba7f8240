"""What a solver learns of a posed body's nearness to itself and to obstacles."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..geometry.matrices import Array, Indices, Mask

Pairs = list[tuple[list[int], list[int]]]  # groups of joints whose skin may not meet
Crossings = frozenset[tuple[int, int]]  # joints whose skin passes through that of another, or through STILL
BURIED = 0.65  # a winding number, above which a point is inside
STILL = -1  # the "joint" of an obstacle
HORIZON = 0.035  # metres; a step moves no point further, so nothing beyond this can be hit


@dataclass(frozen=True)
class Proximities:
    """Points at which the skin of a joint is within the horizon of something. Lengths are in the rig's units."""

    joints: Indices  # (points,): the joint whose skin it is
    others: Indices  # (points,): the joint that it is near, or STILL
    points: Array  # (points, 3)
    normals: Array  # (points, 3): the direction in which the gap grows
    gaps: Array  # (points,): signed distances, negative where they overlap

    @staticmethod
    def joined(parts: Sequence["Proximities"]) -> "Proximities":
        names = [field.name for field in dataclasses.fields(Proximities)]
        return Proximities(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Probe(NamedTuple):
    proximities: list[Proximities]
    crossings: Crossings


class Collider(Protocol):
    """`frames` is each joint's transform, (joints, 4, 4). Only the skin of the `moving` joints is looked at."""

    metre: float  # one metre of an adult, in the rig's units

    def probe(self, frames: Array, moving: Mask) -> Probe: ...

    def crossings(self, frames: Array, moving: Mask) -> Crossings:
        """That part of a probe alone, which is quicker."""

    def travel(self, start: Array, end: Array) -> float:
        """The furthest that any skin moves between two sets of frames."""

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """About 1 for a point inside the second group of one of the pairs, a half at its skin, and 0 outside."""
