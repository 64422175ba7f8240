"""Some joints turn at least as far as a pose that is known to be clear, in the direction that led there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices, apply, matrix_to_rotvec, transposed, unit
from ...ik.quadratic_program import COMPLIANCE
from ..terms import Rows, Window

_STRAYING = 0.1  # square metres a square radian


@dataclass(frozen=True, eq=False)
class Past:
    frames: Indices
    joints: list[int]
    poses: Array  # (frames, joints, 3, 3): the clear ones
    directions: Array  # (frames, joints, 3): about each joint's own axes

    def _rows(self, window: Window, directions: Array, cost: float) -> Iterator[Rows]:
        """How far the joints are short of the clear poses, along directions (frames, rows, 3 * joints)."""
        inside = np.flatnonzero((self.frames >= window.frames[0]) & (self.frames <= window.frames[-1]))
        if not len(inside):
            return
        frames = self.frames[inside] - window.frames[0]
        left = matrix_to_rotvec(transposed(window.posture.pose[frames][:, self.joints]) @ self.poses[inside])
        jacobian = np.zeros((len(inside), directions.shape[1], window.body.freedoms))
        jacobian[..., np.ravel(3 * np.array(self.joints)[:, None] + np.arange(3))] = directions[inside]
        lacking = apply(directions[inside], left.reshape(len(inside), -1))
        yield Rows(window.places[frames, None], jacobian[:, None], lacking, cost)

    @property
    def _normals(self) -> Array:
        return unit(self.directions.reshape(len(self.frames), 1, -1))

    def inequalities(self, window: Window) -> Iterator[Rows]:
        return self._rows(window, self._normals, 1 / COMPLIANCE)

    def objectives(self, window: Window) -> Iterator[Rows]:
        """As a task, it keeps them from straying to the side, which a long prop magnifies."""
        across = np.eye(3 * len(self.joints)) - transposed(self._normals) @ self._normals
        return self._rows(window, across, _STRAYING)
