"""A human's centre of mass stays over a support polygon."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.balance import DIRECTIONS, overhangs
from ....body.masses import MASSES
from ....geometry.matrices import Array
from ..terms import Inequalities

_MASSIVE = np.flatnonzero(MASSES)
_NEAR_THE_EDGE = 0.1  # metres; an edge that is further off needs no inequality


@dataclass(frozen=True, eq=False)
class Balance:
    axes: Array  # left, up and forward, in the rig's space
    polygon: Array  # as `body.balance` has it, in those axes
    max_return: float = np.inf  # metres that a centre which is outside must come back in one step

    def overhangs(self, body: Articulation, posture: Posture) -> Array:
        return overhangs(posture.points @ self.axes / body.metre, self.polygon)

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        outside = self.overhangs(body, posture)
        near = outside > -_NEAR_THE_EDGE
        joints = np.repeat(_MASSIVE, 3)
        along_axes = np.tile(self.axes.T, (len(_MASSIVE), 1))
        of_joints = body.directional_jacobian(posture, joints, posture.points[joints], along_axes)
        of_centre = np.tensordot(MASSES[_MASSIVE], of_joints.reshape(len(_MASSIVE), 3, -1), 1)
        return Inequalities(-DIRECTIONS[near] @ of_centre, np.minimum(outside[near], self.max_return))
