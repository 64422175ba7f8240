"""A face turns to a point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, cross, length, unit
from ...ik.tasks.look_at import EYES
from ...ik.terms import Objective
from ..terms import Rows, Window, rows_of


def turns_to_face(transforms: Array, face: Array, points: Array) -> Array:
    """The rotation vectors that turn heads (frames, 4, 4) to points (frames, 3)."""
    facing = transforms[:, :3, :3] @ face
    wanted = unit(points - transforms[:, :3, 3] - transforms[:, :3, :3] @ EYES)
    axes = cross(facing, wanted)
    return unit(axes) * np.arctan2(length(axes), (facing * wanted).sum(1))[:, None]


@dataclass(frozen=True, eq=False)
class Looking:
    head: int
    face: Array  # the direction that it points in, in the head's axes
    points: Array  # (frames, 3)
    cost: Array  # (frames,), in square metres a square radian

    def objectives(self, window: Window) -> Iterator[Rows]:
        turns = turns_to_face(window.posture.frames[:, self.head], self.face, window.during(self.points))
        facing = window.posture.rotations[:, self.head] @ self.face
        across = np.eye(3) - facing[:, :, None] * facing[:, None]  # a roll of the head is free
        looking = Objective(across @ window.body.rotation_jacobian(window.posture, self.head), turns)
        yield rows_of(window, looking, 0, window.during(self.cost)[:, None])
