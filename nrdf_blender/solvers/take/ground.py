"""What a take stands on. `motion.contacts.ground` finds it where the scene does not say."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...collision.obstacles import Obstacle
from ...geometry.matrices import Array, Indices, Y, length, unit

STEP_UP = 0.38  # metres: two stairs. What is higher is a seat, in the way, or overhead
_ON_IT = 1e-3  # metres


@dataclass(frozen=True, eq=False)
class Ground:
    level: Array | float = 0.0  # its height, throughout or in each frame

    def under(self, points: Array, frames: Indices) -> Array:
        """The height of what is under points (frames, ..., 3) on those frames of the take, (frames, ...)."""
        level = np.asarray(self.level)
        return np.broadcast_to(level[frames] if level.ndim else level, points.shape[-2::-1]).T


@dataclass(frozen=True, eq=False)
class Terrain:
    """The meshes of a set, and its floor. It is asked where feet go, and the solver gets the answers."""

    obstacles: Sequence[Obstacle]

    def _first_below(self, points: Array) -> Array:
        flat = points.reshape(-1, 3)
        heights = np.full(len(flat), np.nan)
        for obstacle in self.obstacles:
            over = np.flatnonzero(length((flat - obstacle.sphere[:3])[:, ::2]) <= obstacle.sphere[3])
            if len(over):
                heights[over] = np.fmax(heights[over], flat[over, 1] - obstacle.cast(flat[over], -Y))
        return heights.reshape(points.shape[:-1])

    def under(self, points: Array) -> Array:
        """The height of the highest surface at most a step above points (..., 3). NaN where there is none."""
        return self._first_below(points + STEP_UP * Y)

    def start(self, point: Array) -> float:
        """The height at which a take that begins at a point is to stand. It may begin deep inside a hill."""
        if np.isfinite(height := self.under(point[None])[0]):
            return float(height)
        overhead = [(obstacle.cast(point[None], Y)[0], obstacle) for obstacle in self.obstacles]
        for above, obstacle in sorted((hit for hit in overhead if np.isfinite(hit[0])), key=lambda hit: hit[0])[
            :1
        ]:
            _, _, normals = obstacle.nearest(point[None] + above * Y, _ON_IT)
            if (normals[:, 1] > 0).any():  # and so no ceiling
                return float(point[1] + above)
        return float(point[1])

    def crossings(self, points: Array) -> Indices:
        """The points of a way (points, 3) from which it goes through a surface to the next."""
        steps = np.diff(points, axis=0)
        found = []
        for obstacle in self.obstacles:
            is_near = length(points[:-1] - obstacle.sphere[:3]) < obstacle.sphere[3] + length(steps)
            for index in np.flatnonzero(is_near & steps.any(1)):
                if obstacle.cast(points[index, None], unit(steps[index]))[0] < length(steps[index]):
                    found.append(index)
        return np.array(found, int)

    def along(self, points: Array, level: float) -> Array:
        """The heights under a way (points, 3) that sets out from about `level`. Over a gap, the last one holds."""
        heights = [self.start(points[0] + (level - points[0, 1]) * Y)]
        for point in points:
            found = self.under(point[None] + (heights[-1] - point[1]) * Y)[0]
            heights.append(found if np.isfinite(found) else heights[-1])
        return np.array(heights[1:])
