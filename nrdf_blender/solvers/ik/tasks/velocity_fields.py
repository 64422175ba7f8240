"""CLOAF's velocity fields as tasks: each asks for one short step, so that no collision can be jumped over."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array, Mask, length, limited, unit
from ...measures import GIRTH
from ..terms import Objective
from .frame import FrameTask

STRIDE = 0.028  # metres; the most that a field moves a point in one step
_ARRIVAL = 0.02  # metres; a point this near goes all the way
_TURN_STRIDE = 0.2  # radians a step


def _stride_for(distance: float) -> float:
    """All that is left when near, blending by a cubic Bezier into a full stride."""
    if distance <= _ARRIVAL:
        return distance
    blend = STRIDE - _ARRIVAL
    progress = min(1, (distance - _ARRIVAL) / (3 * blend))
    return STRIDE - blend * (1 - progress) ** 3


@dataclass(frozen=True, eq=False)
class TowardTask:
    """The local field that carries one joint toward its target."""

    target: FrameTask

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        error = self.target.position_error(body, posture)
        shift = unit(error) * _stride_for(float(length(error)))
        turn = limited(self.target.rotation_error(posture), _TURN_STRIDE)
        return self.target.objective_for(body, posture, shift, turn)


def skin_jacobian(body: Articulation, posture: Posture, moving: Mask) -> Array:
    """How a change moves the skin around each moving joint, in metres, (6 * joints, freedoms)."""
    joints = np.flatnonzero(moving)
    thrice = joints.repeat(3)
    directions = np.tile(np.eye(3), (len(joints), 1))
    translations = body.directional_jacobian(posture, thrice, posture.points[thrice], directions)
    rotations = np.zeros_like(translations)
    by_joint = body.moved_by[joints, None, :, None] * posture.rotations.swapaxes(0, 1)
    rotations[:, :-3] = GIRTH * by_joint.reshape(len(thrice), -1)
    return np.vstack([translations, rotations])


@dataclass(frozen=True, eq=False)
class GeodesicTask:
    """The field between two poses: the skin's velocity on the geodesic, which has a closed form.

    With the present posture as its target, it asks the skin to stay where it is.
    """

    target: Posture
    moving: Mask  # (joints,)
    costs: Array  # as in `ik.costs`

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        skin = skin_jacobian(body, posture, self.moving)
        change = body.difference(posture, self.target)
        fastest = length((skin @ change).reshape(-1, 3)).max()
        change /= max(1, fastest / (2 * STRIDE))

        free = np.isfinite(self.costs)
        jacobian = np.vstack([skin, np.eye(body.freedoms)[free]])
        costs = np.concatenate([np.ones(len(skin)), self.costs[free]])
        return Objective(jacobian, jacobian @ change, costs)
