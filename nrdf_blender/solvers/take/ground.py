"""What a take stands on. `motion.contacts.ground` finds it where the scene does not say."""

from dataclasses import dataclass

import numpy as np

from ...geometry.matrices import Array, Indices


@dataclass(frozen=True, eq=False)
class Ground:
    level: Array | float = 0.0  # its height, throughout or in each frame

    def under(self, points: Array, frames: Indices) -> Array:
        """The height of what is under points (frames, ..., 3) on those frames of the take, (frames, ...)."""
        level = np.asarray(self.level)
        return np.broadcast_to(level[frames] if level.ndim else level, points.shape[-2::-1]).T
