"""A body looks, through a camera at the origin, as it does in a shot. The world is in metres of an adult."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices, Z
from ..shot import JOINTS, WEIGHTS, Shot, landmarks_of
from ..terms import Rows, Window, softened

_STRAY = 0.03  # metres, beyond which a miss counts by its size and not by its square
_NEAREST = 0.2  # metres from the camera


@dataclass(frozen=True, eq=False)
class Reprojection:
    """A miss is in metres at the body's expected distance, so that coming nearer gains nothing."""

    shot: Shot
    camera: Array  # its axes, (3, 3)
    distances: Array  # (frames,)

    def misses(self, points: Array, frames: Indices) -> tuple[Array, Array]:
        """Of landmarks (frames, landmarks, 3): right and up, (..., 2); and what moves them so, (..., 2, 3)."""
        seen = points @ self.camera
        across = np.broadcast_to(np.eye(3)[:2], (*seen.shape[:-1], 2, 3))
        if not self.shot.has_perspective:
            return self.shot.points[frames] - seen[..., :2], across @ self.camera.T
        depths = np.maximum(-seen[..., 2:], _NEAREST)
        projected = seen[..., :2] / depths
        distances = self.distances[frames, None, None]
        directions = (distances / depths)[..., None] * (across + projected[..., None] * Z)
        return distances * (self.shot.points[frames] - projected), directions @ self.camera.T

    def objectives(self, window: Window) -> Iterator[Rows]:
        count = len(window.frames)
        points = landmarks_of(window.posture.frames)
        misses, directions = self.misses(points, window.frames)
        misses, slopes = softened(misses, _STRAY)
        directions = (slopes[..., None] * directions).reshape(count, -1, 3)
        jacobian = window.body.directional_jacobian(
            window.posture, JOINTS.repeat(2), points.repeat(2, 1), directions
        )
        costs = (WEIGHTS**2 * window.during(self.shot.confidence)).repeat(2, 1)
        yield Rows(window.places[:, None], jacobian[:, None], misses.reshape(count, -1), costs)
