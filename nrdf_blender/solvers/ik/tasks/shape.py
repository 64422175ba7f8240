"""The body keeps its shape: every joint stays where it is, whichever rotations put it there."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array, matrix_to_rotvec, transposed
from ..terms import Objective


@dataclass(frozen=True, eq=False)
class ShapeTask:
    target: Posture
    weights: Array  # (joints,): of each joint's position
    levers: Array  # (joints,): metres that a radian of each joint's orientation counts for

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        batch = posture.pose.shape[:-3]
        placed = np.flatnonzero(self.weights)
        turned = np.flatnonzero(self.levers)

        joints = np.repeat(placed, 3)
        directions = np.tile(np.eye(3), (len(placed), 1))
        jacobians = [body.directional_jacobian(posture, joints, posture.points[..., joints, :], directions)]
        jacobians += [body.rotation_jacobian(posture, joint) for joint in turned]

        shifts = (self.target.points - posture.points)[..., placed, :] / body.metre
        wanted_axes = self.target.rotations[..., turned, :, :]
        turns = matrix_to_rotvec(wanted_axes @ transposed(posture.rotations[..., turned, :, :]))
        residual = np.concatenate([shifts, turns], -2).reshape(*batch, -1)
        costs = np.square(np.concatenate([self.weights[placed], self.levers[turned]]))
        return Objective(np.concatenate(jacobians, -2), residual, np.repeat(costs, 3))
