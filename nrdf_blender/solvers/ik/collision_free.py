"""CLOAF's flow: a velocity field on the body, integrated through the least-squares inverse of its Jacobian.

The projection onto a skeleton loses the paper's guarantee, so each step has an inequality for every near
pair, which also lets limbs slide, and is accepted only if it makes no real triangles cross.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation, Posture
from ...collision.collider import HORIZON, STILL, Collider, Crossings, Proximities
from ...geometry.matrices import Array, length, matrix_to_rotvec
from .quadratic_program import solve

CLEARANCE = 0.007  # metres between shapes in contact
ARRIVED = 0.001
_STRIDE = 0.028  # the most that a field moves a point in one step
_MOST_TURN = 0.25  # radians a step
_BLEND = 0.02  # the field eases to a stop over this last distance
_GIRTH = 0.1  # how far skin lies from a joint, which is what a turn costs against a shift
_TRIES = 3
Rows = tuple[Array, Array]  # linear forms of a change (n, change), and a value for each


@dataclass(frozen=True, eq=False)
class Goal:
    joint: int
    point: Array
    turn: Array | None = None  # the joint's wanted axes
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class State:
    posture: Posture
    contacts: list[Proximities]
    crossings: Crossings


def _speed(distance: float) -> float:
    """Metres in this step: all that is left when near, blending by a cubic Bezier into a full stride."""
    if distance <= _BLEND:
        return distance
    t = min(1, (distance - _BLEND) / (3 * (_STRIDE - _BLEND)))
    return _STRIDE - (_STRIDE - _BLEND) * (1 - t) ** 3


class Flow:
    def __init__(
        self, body: Articulation, collider: Collider, stiffness: Array, limits: Callable[[Posture], Rows]
    ) -> None:
        """`stiffness` (change,) is the cost of each freedom, in square metres a square radian, and infinite
        for those that are held. `limits` gives the least value of some rows, which keeps a step plausible.
        """
        self.body, self.collider, self.limits, self.metre = body, collider, limits, collider.metre
        self.free = np.isfinite(stiffness)
        self.stiffness = stiffness[self.free]
        self._units = np.concatenate([np.ones(len(stiffness) - 3), np.full(3, self.metre)])[self.free]
        self.moving = body.moved_by[:-1] @ self.free[:-3].reshape(-1, 3).any(1) + self.free[-3:].any() > 0

    def state(self, posture: Posture) -> State:
        return State(posture, *self.collider.probe(posture.frames, self.moving))

    def distances(self, state: State, goals: Sequence[Goal]) -> Array:
        """In metres of an adult."""
        return np.array([length(goal.point - state.posture.points[goal.joint]) for goal in goals]) / self.metre

    def to_goals(self, state: State, goals: Sequence[Goal], drift: Array, firmness: Array) -> State:
        """A step in local fields toward targets.

        `drift` is the change to make where nothing else decides, and `firmness` multiplies the stiffness.
        """
        posture, rows, wanted = state.posture, [np.zeros((0, len(self.free)))], [np.zeros(0)]
        for goal in goals:
            offset = (goal.point - posture.points[goal.joint]) / self.metre
            distance = max(float(length(offset)), 1e-12)
            rows.append(goal.weight * self.body.position(posture, goal.joint) / self.metre)
            wanted.append(goal.weight * offset * _speed(distance) / distance)
            if goal.turn is not None:
                turn, weight = (
                    matrix_to_rotvec(goal.turn @ posture.rotations[goal.joint].T),
                    1.5 * _GIRTH * goal.weight,
                )
                rows.append(weight * self.body.orientation(posture, goal.joint))
                wanted.append(weight * turn * min(1, 0.2 / max(float(length(turn)), 1e-12)))
        return self._step(state, (np.vstack(rows), np.concatenate(wanted)), drift, firmness)

    def _skin_rows(self, posture: Posture) -> Array:
        """How a change moves the skin around each moving joint."""
        joints = np.flatnonzero(self.moving).tolist()
        places = [self.body.position(posture, joint) / self.metre for joint in joints]
        return np.vstack(places + [_GIRTH * self.body.orientation(posture, joint) for joint in joints])

    def to_posture(self, state: State, wanted: Posture) -> State:
        """A step in the field between poses: the skin's velocity on the geodesic, which has a closed form."""
        rows, change = self._skin_rows(state.posture), state.posture.change_to(wanted)
        change /= max(1, length((rows @ change).reshape(-1, 3)).max() / (2 * _STRIDE))
        return self._step(state, (rows, rows @ change), change, np.ones_like(change))

    def outward(self, state: State) -> State:
        """The least move that would undo a shallow overlap. It is not checked."""
        rows, nothing = self._skin_rows(state.posture), np.zeros(len(self.free))
        change = self._change(state, (rows, rows @ nothing), nothing, nothing + 1, _STRIDE)
        return self.state(self.body.changed(state.posture, change))

    def _contact_walls(self, state: State, push: float) -> Rows:
        """Skin may close to the clearance. What is nearer must come out by `push`, and may go no deeper."""
        rows, least = [np.zeros((0, len(self.free)))], [np.zeros(0)]
        for c in state.contacts:
            own, other = (self.body.along(state.posture, j, c.points, c.normals) for j in (c.joints, c.others))
            rows.append((own - other) / self.metre)
            least.append(np.minimum(CLEARANCE - c.gaps / self.metre, push))
        return np.vstack(rows), np.concatenate(least)

    def _change(self, state: State, field: Rows, drift: Array, firmness: Array, push: float) -> Array:
        posture, scale = state.posture, self._units
        (near, apart), (limits, inside) = self._contact_walls(state, push), self.limits(posture)
        walls, least = np.vstack([near, 0.6 * limits])[:, self.free] * scale, np.concatenate([apart, 0.6 * inside])
        useful, change = length(walls) > 1e-2, np.zeros(len(self.free))
        rows, drift = field[0][:, self.free] * scale, drift[self.free] / scale
        stiffness = self.stiffness * firmness[self.free]
        change[self.free] = scale * solve(rows, field[1], stiffness, drift, walls[useful], least[useful])
        travel = self.collider.travel(posture.frames, self.body.changed(posture, change).frames)
        return change / max(1, travel / (HORIZON * self.metre), np.abs(change[:-3]).max() / _MOST_TURN)

    def _step(self, state: State, field: Rows, drift: Array, firmness: Array) -> State:
        """One adaptive step, or the same state if none is safe."""
        posture, change = (
            state.posture,
            self._change(state, field, drift, firmness, 0 if state.crossings else 0.002),
        )
        for _ in range(_TRIES):
            if self._is_safe(state, tried := self.state(self.body.changed(posture, change))):
                return tried
            change /= 2.5
        return state

    def _is_safe(self, state: State, tried: State) -> bool:
        def kinds(state: State) -> set[tuple[int, bool]]:
            return {(own, other == STILL) for own, other in state.crossings}

        def least_gap(state: State) -> float:
            return min((float(contacts.gaps.min()) for contacts in state.contacts), default=np.inf) / self.metre

        allowed = min(0.3 * CLEARANCE, least_gap(state) - (0.002 if state.crossings else 1e-5))
        return kinds(tried) <= kinds(state) and least_gap(tried) >= allowed
