"""A human's face turns to a point. The head may be anywhere."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN
from ....geometry.matrices import Array, Y, Z, cross, length, unit
from ....rig.binding import JointBinding
from ..terms import Objective
from .frame import ROTATION_LEVER, FrameTask

_AXIS_COSTS = np.array([1, 1, 0.2])  # a head that cannot turn far enough must not tilt to get there
_LEAN = 0.2  # the sine of the most that a trunk which stands upright leans
EYES = np.array([0, 0.08, 0])  # metres from the head's joint to between the ears, in its axes


@dataclass(frozen=True, eq=False)
class LookAtTask(FrameTask):
    """`position` is what is looked at, from `offset`. Its error is all rotation."""

    face: Array = dataclasses.field(default_factory=Z.copy)  # the direction that it points in, in the head's axes

    def sight(self, posture: Posture) -> tuple[Array, Array]:
        """The direction that the face points in, and the one that it should."""
        return posture.rotations[self.joint] @ self.face, unit(self.position - self.point(posture))

    def position_error(self, body: Articulation, posture: Posture) -> Array:
        return np.zeros(3)

    def rotation_error(self, posture: Posture) -> Array:
        facing, wanted = self.sight(posture)
        axis = cross(facing, wanted)
        return unit(axis) * np.arctan2(length(axis), facing @ wanted)

    def objective_for(self, body: Articulation, posture: Posture, shift: Array, turn: Array) -> Objective:
        into_head = ROTATION_LEVER * posture.rotations[self.joint].T
        jacobian = into_head @ body.rotation_jacobian(posture, self.joint)
        return Objective(jacobian, into_head @ turn, self.weight**2 * _AXIS_COSTS)


def without_looks(tasks: Sequence[FrameTask]) -> list[FrameTask]:
    """Those that put a joint somewhere."""
    return [task for task in tasks if not isinstance(task, LookAtTask)]


def face_of(binding: JointBinding) -> Array:
    """For `LookAtTask`. The head's axes lean with the trunk, but a character that stands at rest looks level."""
    head = HUMAN.index("head")
    at_rest = binding.rotations_of(binding.skeleton.rest)[head] @ binding.axes[head]
    up = np.eye(3)[np.abs(at_rest @ Y).argmax()]
    ahead = at_rest @ Z
    is_upright = abs(ahead @ up) < _LEAN
    return at_rest.T @ unit(ahead - (ahead @ up) * up) if is_upright else Z
