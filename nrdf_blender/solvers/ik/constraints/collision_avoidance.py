"""Skin that is near something may slide along it, and come no nearer than a clearance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....collision.collider import Proximities
from ..terms import Inequalities

CLEARANCE = 0.007  # metres between shapes in contact


@dataclass(frozen=True, eq=False)
class CollisionAvoidance:
    proximities: Sequence[Proximities]  # found in the posture that the step starts from
    push: float  # metres by which what is within the clearance must come out in this step

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        if not self.proximities:
            return Inequalities(np.zeros((0, body.freedoms)), np.zeros(0))
        near = Proximities.joined(self.proximities)
        own = body.directional_jacobian(posture, near.joints, near.points, near.normals)
        other = body.directional_jacobian(posture, near.others, near.points, near.normals)
        return Inequalities(own - other, np.minimum(CLEARANCE - near.gaps / body.metre, self.push))
