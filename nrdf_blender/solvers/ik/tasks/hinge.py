"""A joint that turns about one axis."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array
from ..terms import Objective


@dataclass(frozen=True, eq=False)
class HingeTask:
    joint: int
    axis: Array  # (..., 3), of length 1, in the joint's own frame
    cost: Array | float  # of turning about any other, in square metres a square radian

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        off_axis = np.eye(3) - self.axis[..., :, None] * self.axis[..., None, :]
        jacobian = np.zeros((*off_axis.shape[:-1], body.freedoms))
        jacobian[..., 3 * self.joint : 3 * self.joint + 3] = off_axis
        batch = posture.pose.shape[:-3]
        return Objective(jacobian, np.zeros((*batch, 3)), np.asarray(self.cost)[..., None])
