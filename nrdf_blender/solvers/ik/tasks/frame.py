"""A joint at a position, and perhaps in an orientation."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array, Indices, length, matrix_to_rotvec, transposed
from ..terms import Objective

ROTATION_LEVER = 0.15  # metres that a radian of a joint's orientation counts for
_ALL_AXES = np.eye(3)


@dataclass(frozen=True, eq=False)
class FrameTask:
    """In the rig's space and units. `position`, `rotation` and `weight` may have a leading axis of frames."""

    joint: int
    position: Array
    rotation: Array | None = None  # the joint's wanted axes
    weight: Array | float = 1.0
    axes: Array = field(default_factory=_ALL_AXES.copy)  # those that count: two for a ray, one for a floor
    offset: Array = field(default_factory=lambda: np.zeros(3))  # of the point from the joint, in the joint's axes

    def during(self, frames: Indices) -> "FrameTask":
        """On some frames of a take."""

        def picked(values: Any, dimensions: int) -> Any:
            return values[frames] if np.ndim(values) > dimensions else values

        return replace(
            self,
            position=picked(self.position, 1),
            rotation=picked(self.rotation, 2),
            weight=picked(self.weight, 0),
        )

    def point(self, posture: Posture) -> Array:
        return posture.points[..., self.joint, :] + posture.rotations[..., self.joint, :, :] @ self.offset

    def position_error(self, body: Articulation, posture: Posture) -> Array:
        """In metres, along each of `axes`."""
        return (self.position - self.point(posture)) @ self.axes.T / body.metre

    def rotation_error(self, posture: Posture) -> Array:
        """A rotation vector about the rig's axes; zero if the orientation is free."""
        if self.rotation is None:
            return np.zeros(3)
        return matrix_to_rotvec(self.rotation @ transposed(posture.rotations[..., self.joint, :, :]))

    def distance(self, body: Articulation, posture: Posture) -> Array:
        return length(self.position_error(body, posture))

    def objective_for(self, body: Articulation, posture: Posture, shift: Array, turn: Array) -> Objective:
        """Asks for a given part of the position error and of the rotation error."""
        joints = np.full(len(self.axes), self.joint)
        jacobian = body.directional_jacobian(posture, joints, self.point(posture)[..., None, :], self.axes)
        residual = shift
        if self.rotation is not None:
            jacobian = np.concatenate([jacobian, ROTATION_LEVER * body.rotation_jacobian(posture, self.joint)], -2)
            residual = np.concatenate([shift, ROTATION_LEVER * turn], -1)
        return Objective(jacobian, residual, np.square(self.weight)[..., None])

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        return self.objective_for(body, posture, self.position_error(body, posture), self.rotation_error(posture))
