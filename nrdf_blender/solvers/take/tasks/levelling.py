"""What tells which way is up, and where the floor is, in a take that was seen by a tilted camera.

The whole take shares `TILT`, by which the true up is (x, 1, z); and `FLOOR`, its height at the origin.
The world is in metres of an adult.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ....body.masses import MASSES
from ....geometry.matrices import Array
from ..terms import Rows, Window, softened

TILT, FLOOR = "tilt", "floor"
_STRAY_HEIGHT, _STRAY_BALANCE = 0.03, 0.1  # metres


def up_of(shared: Mapping[str, Array]) -> Array:
    x, z = shared.get(TILT, (0, 0))
    return np.array([x, 1, z], float)


@dataclass(frozen=True, eq=False)
class OnFloor:
    joint: int
    clearance: float  # metres
    cost: Array  # (frames,)

    def objectives(self, window: Window) -> Iterator[Rows]:
        up, points = up_of(window.shared), window.posture.points[:, self.joint]
        misses, slopes = softened((window.shared[FLOOR] + self.clearance - points @ up)[:, None], _STRAY_HEIGHT)
        jacobian = window.body.directional_jacobian(
            window.posture, np.array([self.joint]), points[:, None], up[None]
        )
        slopes = slopes[..., None]
        shared = {TILT: slopes * points[:, None, ::2], FLOOR: -slopes}
        yield Rows(
            window.places[:, None], (slopes * jacobian)[:, None], misses, window.during(self.cost)[:, None], shared
        )


@dataclass(frozen=True, eq=False)
class OverItsFeet:
    """The centre of mass is above what bears it. That is weak for one frame, and sure for the mean of many."""

    bearing: Array  # (frames, joints): each one's share of the weight
    cost: Array  # (frames,)

    def objectives(self, window: Window) -> Iterator[Rows]:
        shares = MASSES - window.during(self.bearing)
        rise = np.einsum("fj,fjx->fx", shares, window.posture.points)
        joints = np.flatnonzero(shares.any(0))
        moves = sum(
            shares[:, joint, None, None] * window.body.position_jacobian(window.posture, joint) for joint in joints
        )
        assert isinstance(moves, np.ndarray)
        slants = up_of(window.shared)[::2]
        misses, slopes = softened(rise[:, 1:2] * slants - rise[:, ::2], _STRAY_BALANCE)
        jacobian = slopes[..., None] * (moves[:, ::2] - slants[:, None] * moves[:, 1:2])
        shared = {TILT: -(slopes * rise[:, 1:2])[..., None] * np.eye(2)}
        yield Rows(window.places[:, None], jacobian[:, None], misses, window.during(self.cost)[:, None], shared)


@dataclass(frozen=True, eq=False)
class Expected:
    """What is believed of a shared unknown before any frame is seen."""

    name: str
    value: Array
    cost: Array | float

    def objectives(self, window: Window) -> Iterator[Rows]:
        size = len(self.value)
        jacobian = np.zeros((1, 1, size, window.body.freedoms))
        residual = (self.value - window.shared[self.name])[None]
        yield Rows(window.places[:1, None], jacobian, residual, self.cost, {self.name: np.eye(size)[None]})
