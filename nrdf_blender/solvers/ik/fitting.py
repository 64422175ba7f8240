"""Brings a proposed pose to its aims by the least change, in a few large steps. It does not look at collisions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...body.articulation import Articulation, Posture
from ...geometry.matrices import Array, length, matrix_to_rotvec
from .collision_free import ARRIVED, Goal, Rows
from .quadratic_program import solve

_MOST_TURN = 0.5  # radians a step
_LEVER = 0.15  # metres that a radian of an aim's turn counts for


@dataclass(frozen=True, eq=False)
class Aim(Goal):
    """A goal that may leave some directions open: a ray has two `axes`, and a floor one."""

    axes: Array = field(default_factory=lambda: np.eye(3))
    offset: Array = field(default_factory=lambda: np.zeros(3))  # from the joint, in its axes

    @staticmethod
    def of(goal: Goal) -> "Aim":
        return Aim(goal.joint, goal.point, goal.turn, goal.weight)

    def place(self, posture: Posture) -> Array:
        return posture.points[self.joint] + posture.rotations[self.joint] @ self.offset

    def miss(self, posture: Posture) -> Array:
        return self.axes @ (self.point - self.place(posture))


@dataclass(frozen=True, eq=False)
class Fitter:
    body: Articulation
    metre: float
    stiffness: Array  # as for `Flow`
    limits: Callable[[Posture], Rows]

    def step(
        self, posture: Posture, aims: Sequence[Aim], weights: Array, drift: Array, firmness: float = 1
    ) -> Posture:
        counts = [len(aim.axes) for aim in aims]
        joints, places = np.array([aim.joint for aim in aims]), np.array([aim.place(posture) for aim in aims])
        axes, scale = np.vstack([aim.axes for aim in aims]), weights.repeat(counts) / self.metre
        rows = [scale[:, None] * self.body.along(posture, joints.repeat(counts), places.repeat(counts, 0), axes)]
        wanted = [scale * np.concatenate([aim.miss(posture) for aim in aims])]
        for aim, weight in zip(aims, _LEVER * weights, strict=True):
            if aim.turn is not None:
                rows.append(weight * self.body.orientation(posture, aim.joint))
                wanted.append(weight * matrix_to_rotvec(aim.turn @ posture.rotations[aim.joint].T))
        free, (walls, least) = np.isfinite(self.stiffness), self.limits(posture)
        units, change = np.where(np.arange(len(free)) < len(free) - 3, 1, self.metre)[free], np.zeros(len(free))
        useful = length(walls[:, free]) > 1e-2
        change[free] = units * solve(
            np.vstack(rows)[:, free] * units, np.concatenate(wanted), firmness * self.stiffness[free],
            drift[free] / units, walls[useful][:, free], least[useful],
        )  # fmt: skip
        return self.body.changed(posture, change / max(1, np.abs(change[:-3]).max() / _MOST_TURN))

    def exactly(self, posture: Posture, aims: Sequence[Aim], rounds: int = 8) -> Posture:
        weights = np.array([aim.weight for aim in aims])
        for index in range(rounds if aims else 0):
            if index > 1 and max(length(aim.miss(posture)) for aim in aims) < 2 * ARRIVED * self.metre:
                break
            posture = self.step(posture, aims, weights, np.zeros(len(self.stiffness)))
        return posture

    def robustly(self, start: Posture, aims: Sequence[Aim], scales: Sequence[float]) -> Posture:
        """With Geman and McClure's error at each of `scales`, in metres: an aim far beyond is let go."""
        posture, weights = start, np.array([aim.weight for aim in aims])
        for scale in scales:
            misses = np.array([length(aim.miss(posture)) for aim in aims]) / (scale * self.metre)
            drift = np.append(posture.change_to(start)[:-3], np.zeros(3))
            posture = self.step(posture, aims, weights / (1 + misses**2), drift, 4)
        return posture
