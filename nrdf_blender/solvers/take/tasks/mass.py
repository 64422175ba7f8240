"""A human's centre of mass: where it is, and its free fall in the air."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....body.masses import MASSES, centre_of_mass
from ....geometry.matrices import Array, Y, cross, transposed
from ...ik.terms import Objective
from ..terms import Rows, Window, rows_of

GRAVITY = 9.81  # metres a second squared


def centre_of(window: Window) -> Objective:
    """The centre of mass, as a value for `rows_of`."""
    body, posture = window.body, window.posture
    carried = body.moved_by[:-1] * MASSES[:, None]  # (joints, turning joints)
    levers = (carried.T @ posture.points - carried.sum(0)[:, None] * posture.points) / body.metre
    by_axis = cross(transposed(posture.rotations), levers[:, :, None])  # (frames, joints, axes, 3)
    shifting = np.broadcast_to(np.eye(3), (len(levers), 3, 3))
    jacobian = np.concatenate([by_axis.reshape(len(levers), -1, 3), shifting], 1)
    return Objective(transposed(jacobian), -centre_of_mass(posture.points) / body.metre)


@dataclass(frozen=True, eq=False)
class Ballistic:
    airborne: Array  # (frames - 1,): the confidence that nothing bears the body until the next frame
    cost: Array | float  # of an acceleration that is off by 1 m/s², for all axes or for each

    def objectives(self, window: Window) -> Iterator[Rows]:
        airborne = window.during(self.airborne, order=1)
        flying = np.minimum(airborne[1:], airborne[:-1])[:, None]
        if flying.any():
            yield rows_of(window, centre_of(window), 2, self.cost * flying, target=-GRAVITY * Y)


@dataclass(frozen=True, eq=False)
class CentreAt:
    positions: Array  # (frames, 3)
    cost: Array  # (frames,)
    axes: Array | float = 1.0  # how much each counts

    def objectives(self, window: Window) -> Iterator[Rows]:
        if window.during(self.cost).any():
            targets = window.during(self.positions) / window.body.metre
            yield rows_of(window, centre_of(window), 0, window.during(self.cost)[:, None] * self.axes, targets)
