"""A joint that turns about one axis."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array
from ..terms import Objective


def off_axis_jacobian(body: Articulation, joint: int, axis: Array) -> Array:
    """(..., 3, freedoms): the part of a change that turns the joint about any other axis."""
    off_axis = np.eye(3) - axis[..., :, None] * axis[..., None, :]
    jacobian = np.zeros((*off_axis.shape[:-1], body.freedoms))
    jacobian[..., 3 * joint : 3 * joint + 3] = off_axis
    return jacobian


@dataclass(frozen=True, eq=False)
class HingeTask:
    joint: int
    axis: Array  # (..., 3), of length 1, in the joint's own frame
    cost: Array | float  # of turning about any other, in square metres a square radian

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        no_turn = np.zeros((*posture.pose.shape[:-3], 3))
        return Objective(off_axis_jacobian(body, self.joint, self.axis), no_turn, np.asarray(self.cost)[..., None])
