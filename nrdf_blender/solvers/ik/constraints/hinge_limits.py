"""The exact stops of a human's knees and elbows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.hinges import HINGES, MAX_FLEXION, flexion, hinge_axis
from ..terms import Inequalities

JOINT_LIMIT_LEVER = 0.6  # metres that a radian past a limit counts for, where it contradicts a collision


@dataclass(frozen=True, eq=False)
class HingeLimits:
    """A joint that starts past a stop may stay there, unless the limits are `strict`."""

    joints: Sequence[int] = tuple(HINGES)
    strict: bool = False

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        batch = posture.pose.shape[:-3]
        jacobian = np.zeros((*batch, 2 * len(self.joints), body.freedoms))
        bounds = np.zeros((*batch, 2 * len(self.joints)))
        for index, joint in enumerate(self.joints):
            straight, folded = 2 * index, 2 * index + 1
            axis = hinge_axis(posture.pose, joint)
            angle = flexion(posture.pose, joint)
            jacobian[..., straight, 3 * joint : 3 * joint + 3] = axis
            jacobian[..., folded, 3 * joint : 3 * joint + 3] = -axis
            bounds[..., straight] = -angle
            bounds[..., folded] = angle - MAX_FLEXION
        if not self.strict:
            bounds = np.minimum(bounds, 0)
        return Inequalities(JOINT_LIMIT_LEVER * jacobian, JOINT_LIMIT_LEVER * bounds)
