"""One joint keeps its place on another, as the second hand does on a sword."""

from dataclasses import dataclass, replace

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array, Indices
from ..terms import Objective
from .frame import ROTATION_LEVER, FrameTask


@dataclass(frozen=True, eq=False)
class HoldingTask:
    joint: int
    other: int
    place: Array  # (4, 4), or one for each frame: of the joint in the other's axes
    weight: float = 4.0

    def during(self, frames: Indices) -> "HoldingTask":
        return replace(self, place=self.place[frames]) if self.place.ndim > 2 else self

    def target(self, others: Array) -> FrameTask:
        """For the other joint's transform."""
        wanted = others @ self.place
        return FrameTask(self.joint, wanted[..., :3, 3], wanted[..., :3, :3], self.weight)

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        target = self.target(posture.frames[..., self.other, :, :])
        own = target.objective(body, posture)
        carried = body.directional_jacobian(
            posture, np.full(3, self.other), target.position[..., None, :], np.eye(3)
        )
        turned = ROTATION_LEVER * body.rotation_jacobian(posture, self.other)
        return Objective(own.jacobian - np.concatenate([carried, turned], -2), own.residual, own.cost)
