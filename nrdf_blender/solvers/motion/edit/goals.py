"""What an animator asks of a take, and what is said back. All is in the motion's space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices
from ...take.ground import Terrain


@dataclass(frozen=True, eq=False)
class Pin:
    joint: int
    frames: Indices  # consecutive ones
    positions: Array  # (frames, 3)
    falloff: float  # seconds before and after, in which the body eases in and out
    rotations: Array | None = None  # (frames, 3, 3): the joint's axes
    face: Array | None = None  # for the gaze: the direction in the head's axes that is to point at it

    def distances(self, times: Array) -> Array:
        """From each frame of the take to its nearest own, in falloffs."""
        first, last = times[self.frames[[0, -1]]]
        return np.maximum(first - times, times - last).clip(0) / self.falloff


@dataclass(frozen=True, eq=False)
class Goals:
    pins: Sequence[Pin] = ()
    path: Array | None = None  # (points, 3)
    terrain: Terrain | None = None


@dataclass(frozen=True)
class Remark:
    """Something that could not be done as asked."""

    kind: str  # as in `Stage.in_words`
    frame: int = 0
    size: float = 0.0  # metres, or a share of the take's own stride
    seconds: float = 0.0
