"""Some joints turn at least as far as a pose that is known to be clear, in the direction that led there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices, matrix_to_rotvec, transposed, unit
from ...ik.quadratic_program import COMPLIANCE
from ..terms import Rows, Window


@dataclass(frozen=True, eq=False)
class Past:
    frames: Indices
    joints: list[int]
    poses: Array  # (frames, joints, 3, 3): the clear ones
    directions: Array  # (frames, joints, 3): about each joint's own axes

    def inequalities(self, window: Window) -> Iterator[Rows]:
        inside = np.flatnonzero((self.frames >= window.frames[0]) & (self.frames <= window.frames[-1]))
        if not len(inside):
            return
        frames = self.frames[inside] - window.frames[0]
        left = matrix_to_rotvec(transposed(window.posture.pose[frames][:, self.joints]) @ self.poses[inside])
        normals = unit(self.directions[inside].reshape(len(inside), -1))
        jacobian = np.zeros((len(inside), len(window.body.tree) + 1, 3))
        jacobian[:, self.joints] = normals.reshape(left.shape)
        bounds = (normals * left.reshape(normals.shape)).sum(1, keepdims=True)
        yield Rows(window.places[frames, None], jacobian.reshape(len(inside), 1, 1, -1), bounds, 1 / COMPLIANCE)
