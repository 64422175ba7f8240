"""A joint stays between two heights, as the heel of a foot whose toes are planted does."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array
from ..terms import Inequalities


@dataclass(frozen=True, eq=False)
class HeightRange:
    joint: int
    up: Array
    lowest: float  # along `up`, in the rig's units
    highest: float

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        joints = np.full(2, self.joint)
        directions = np.array([self.up, -self.up])
        jacobian = body.directional_jacobian(posture, joints, posture.points[joints], directions)
        height = posture.points[self.joint] @ self.up
        return Inequalities(jacobian, np.array([self.lowest - height, height - self.highest]) / body.metre)
