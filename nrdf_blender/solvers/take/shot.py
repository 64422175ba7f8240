"""What a still camera saw of a body. The camera looks along its -Z, with Y up, as Blender's does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, Z, apply, unit
from ..pose.landmarks import LANDMARKS, LEAST_POINTS

NAMES = list(LANDMARKS)
JOINTS = np.array([landmark.joint for landmark in LANDMARKS.values()])
OFFSETS = np.array([landmark.offset for landmark in LANDMARKS.values()], float)
WEIGHTS = np.array([landmark.weight for landmark in LANDMARKS.values()])


def landmarks_of(transforms: Array) -> Array:
    """(frames, landmarks, 3), from the joints' (frames, joints, 4, 4)."""
    own = transforms[:, JOINTS]
    return own[..., :3, 3] + apply(own[..., :3, :3], OFFSETS)


@dataclass(frozen=True, eq=False)
class Shot:
    times: Array  # (frames,), in seconds
    points: Array  # (frames, landmarks, 2): right and up, in focal lengths; or with no perspective, in metres
    confidence: Array  # (frames, landmarks), from 0 to 1; 0 where it is not seen
    has_perspective: bool = True

    @staticmethod
    def of(times: Array, people: Sequence[Mapping[str, Sequence[float]]], has_perspective: bool = True) -> "Shot":
        """From each frame's points by their names, each with its confidence last. Too few count as none."""
        table = np.array([[points.get(name, (0, 0, 0)) for name in NAMES] for points in people], float)
        has_enough = (table[..., 2] > 0).sum(1, keepdims=True) >= LEAST_POINTS
        return Shot(times, table[..., :2], table[..., 2] * has_enough, has_perspective)

    @property
    def is_seen(self) -> Mask:
        return self.confidence.any(1)

    def part(self, frames: slice | Indices | Mask) -> "Shot":
        return Shot(self.times[frames], self.points[frames], self.confidence[frames], self.has_perspective)

    def rays(self) -> tuple[Array, Array]:
        """The origin and the direction of each landmark's, (frames, landmarks, 3)."""
        in_the_plane = np.pad(self.points, ((0, 0), (0, 0), (0, 1)))
        if self.has_perspective:
            return np.zeros_like(in_the_plane), unit(in_the_plane - Z)
        return in_the_plane, np.broadcast_to(-Z, in_the_plane.shape)

    def line_of_sight(self) -> Array:
        """To the body, (frames, 3)."""
        return unit(np.einsum("fl,flx->fx", self.confidence, self.rays()[1]) - 1e-6 * Z)
