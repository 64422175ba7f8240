"""Skin that is near something may slide along it, and come no nearer than a clearance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....collision.collider import Proximities
from ....geometry.matrices import Mask
from ..terms import Inequalities

CLEARANCE = 0.007  # metres between shapes in contact


@dataclass(frozen=True, eq=False)
class CollisionAvoidance:
    proximities: Sequence[Proximities]  # found in the posture that the step starts from
    push: float  # metres by which what is within the clearance must come out in this step
    moving: Mask  # (joints,); two planted feet are left as near as they stand
    clearance: float = CLEARANCE

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        if not self.proximities:
            return Inequalities(np.zeros((0, body.freedoms)), np.zeros(0))
        near = Proximities.joined(self.proximities)
        own = body.directional_jacobian(posture, near.joints, near.points, near.normals)
        other = body.directional_jacobian(posture, near.others, near.points, near.normals)
        moves = np.append(self.moving, False)  # the last one is an obstacle's
        pushes = self.push * (moves[near.joints] | moves[near.others])
        return Inequalities(own - other, np.minimum(self.clearance - near.gaps / body.metre, pushes))
