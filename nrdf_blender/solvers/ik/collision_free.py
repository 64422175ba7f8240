"""Collision-free IK, after CLOAF: a velocity field on the body, integrated through the Jacobian's inverse.

The paper's flow cannot make a surface cross itself, but its projection onto a skeleton can. So each step of the
solver is bounded, has an inequality for every near pair, which also lets limbs slide, and is accepted only if it
makes no real triangles cross.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation, Posture
from ...collision.collider import HORIZON, STILL, Collider, Crossings, Proximities
from ...geometry.matrices import Array, Mask
from .constraints.collision_avoidance import CLEARANCE, CollisionAvoidance
from .solver import ik_step
from .tasks.velocity_fields import STRIDE, GeodesicTask
from .terms import Constraint, Task

ARRIVED = 0.001  # metres
_MAX_ROTATION = 0.25  # radians a step
_PUSH = 0.002  # metres a step by which skin within the clearance is eased out
_LEAST_GAP = 0.3 * CLEARANCE  # a step may close no gap further
_GAP_ROUNDING = 1e-5  # metres
_GAP_DOUBT = 0.002  # metres by which a gap can be misjudged where triangles cross
_WIDE_BERTH = 2.5 * CLEARANCE  # for getting past a spike or a fold that is finer than the discs
_TRIES, _SHRINK = 3, 2.5  # a step that is not safe is tried again, this many times shorter


@dataclass(frozen=True, eq=False)
class State:
    """A posture, with what is near and what crosses in it."""

    posture: Posture
    proximities: list[Proximities]
    crossings: Crossings
    probed: Mask  # (joints,): whose skin was looked at

    def least_gap(self) -> float:
        return min((float(near.gaps.min()) for near in self.proximities), default=np.inf)

    def crossing_kinds(self) -> set[tuple[int, bool]]:
        """Each joint that crosses something, and whether that is an obstacle."""
        return {(joint, other == STILL) for joint, other in self.crossings}


class CollisionFreeIK:
    def __init__(self, body: Articulation, collider: Collider, costs: Array, limits: Sequence[Constraint]) -> None:
        """`costs` is as in `ik.costs`."""
        self.body = body
        self.collider = collider
        self.costs = costs
        self.limits = limits
        self.free = np.isfinite(costs)
        turning = self.free[:-3].reshape(-1, 3).any(1)
        self.moving = (body.moved_by[:-1] @ turning > 0) | self.free[-3:].any()  # whose skin is looked at

    def state(self, posture: Posture) -> State:
        return State(posture, *self.collider.probe(posture.frames, self.moving), self.moving)

    def _bounded_change(
        self,
        state: State,
        tasks: Sequence[Task],
        push: float,
        limits: Sequence[Constraint] = (),
        clearance: float = CLEARANCE,
    ) -> tuple[Array, Posture]:
        """With where it leads. No skin moves beyond the horizon within which its neighbours were found."""
        constraints = [CollisionAvoidance(state.proximities, push, self.moving, clearance), *self.limits, *limits]
        change = ik_step(self.body, state.posture, tasks, constraints, self.free, _MAX_ROTATION)
        moved = self.body.changed(state.posture, change)
        travel = self.collider.travel(state.posture.frames, moved.frames) / self.body.metre
        if travel <= HORIZON:
            return change, moved
        change *= HORIZON / travel
        return change, self.body.changed(state.posture, change)

    def _is_safe(self, before: State, after: State) -> bool:
        if not after.crossing_kinds() <= before.crossing_kinds():
            return False
        doubt = _GAP_DOUBT if before.crossings else _GAP_ROUNDING
        allowed = min(_LEAST_GAP, before.least_gap() / self.body.metre - doubt)
        return after.least_gap() / self.body.metre >= allowed

    def step(self, state: State, tasks: Sequence[Task], limits: Sequence[Constraint] = ()) -> State:
        """One adaptive step, within any further `limits`, or the same state if none is safe."""
        push = 0 if state.crossings else _PUSH
        for clearance in (CLEARANCE, _WIDE_BERTH):
            change, moved = self._bounded_change(state, tasks, push, limits, clearance)
            for _ in range(_TRIES):
                tried = self.state(moved)
                if self._is_safe(state, tried):
                    return tried
                change /= _SHRINK
                moved = self.body.changed(state.posture, change)
        return state

    def pushed_out(self, state: State) -> State:
        """After the least move of the skin that would undo a shallow overlap. It is not checked."""
        stay = GeodesicTask(state.posture, self.moving, self.costs)
        _, moved = self._bounded_change(state, [stay], STRIDE)
        return self.state(moved)
