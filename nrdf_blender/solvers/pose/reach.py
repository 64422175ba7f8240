"""Reach: carries joints to their targets with the collision-free IK, and goes round what blocks them."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...body.articulation import Posture
from ...body.human import HUMAN
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, length
from ...work import Work, finish
from ..ik.collision_free import ARRIVED, CollisionFreeIK, State
from ..ik.tasks.frame import FrameTask
from ..ik.tasks.natural_posture import NaturalPostureTask
from ..ik.tasks.velocity_fields import TowardTask
from .routes import routes_to

MET = 0.008  # metres; a target this near needs no way round
_WORTH_A_DETOUR = 0.04  # metres that a detour must gain, if it does not meet the target
_AT_A_WAYPOINT = 0.03  # metres
_BLOCKED = 0.2  # metres from a waypoint; a limb that stops further off gives the route up
_AT_THE_SKIN, _UNDER_THE_SKIN = 0.25, 0.5  # winding numbers
_PLANTED_WEIGHT = 6.0
_TARGET_WEIGHTS = (1, 0.3, 0.1)  # tried in turn, until planted feet stay
_PRESSED_TRUNK_DAMPING = 101  # times its usual cost
_METRES_A_RADIAN = 0.115  # what a rotation that is left counts for against a distance
_MAX_STEPS = 120
_PATIENCE = 5  # steps without progress
_LEAST_PROGRESS, _LEAST_RELATIVE_PROGRESS = 0.0003, 0.003  # metres, and a share of what is left

Targets = Sequence[FrameTask]


class Reach:
    def __init__(self, ik: CollisionFreeIK, home: Posture, targeted: set[int]) -> None:
        """`home` is the posture that the trunk returns to, and where feet without a target stay."""
        self.ik = ik
        self.body = ik.body
        self.home = home
        tree = ik.body.tree
        self._limbs = collision_pairs(tree).limbs

        self.planted = [
            FrameTask(foot, home.points[foot], home.rotations[foot], _PLANTED_WEIGHT)
            for foot in self._standing_feet(targeted)
        ]
        for task in self.planted:  # so that the floor does not push them away
            ik.moving[[task.joint, *tree.children(task.joint)]] = False

        # A hand that presses on the chest must stop there, and not push the trunk away.
        pressed_costs = ik.costs.reshape(-1, 3).copy()
        if tree == HUMAN and not targeted & {0, HUMAN.index("head")}:
            midline = [joint for joint, opposite in enumerate(tree.opposites) if joint == opposite]
            pressed_costs[[*midline, -1]] *= _PRESSED_TRUNK_DAMPING
        self._pressed_costs = pressed_costs.ravel()

    def _standing_feet(self, targeted: set[int]) -> list[int]:
        """Those that the solver could move, and that no target steers."""
        tree = self.body.tree
        steered = set(targeted)
        if tree != HUMAN:
            steered.update(branch[-1] for branch in tree.branches if targeted & set(branch))
        feet = [leg[2] for leg in collision_pairs(tree).legs]
        return [foot for foot in feet if self.ik.moving[foot] and foot not in steered]

    def distances(self, state: State, targets: Targets) -> Array:
        """In metres of an adult."""
        return np.array([target.distance(self.body, state.posture) for target in targets])

    def errors(self, state: State, targets: Targets) -> Array:
        """The distances, with each target's rotation counted in."""
        angles = np.array([length(target.rotation_error(state.posture)) for target in targets])
        return self.distances(state, targets) + _METRES_A_RADIAN * angles

    def _depth(self, posture: Posture, target: FrameTask) -> float:
        """The winding number of a limb's target in what that limb may not enter."""
        for limb, chain in enumerate(self._limbs):
            if target.joint in chain:
                return self.ik.collider.winding(posture.frames, limb, target.position)
        return 0.0

    def _advance(self, state: State, targets: Targets) -> State:
        """A step toward the targets, shortened until planted feet stay."""
        allowed_slip = max(2 * ARRIVED, self.errors(state, self.planted).max(initial=0))
        is_pressing = any(self._depth(state.posture, target) > _AT_THE_SKIN for target in targets)
        costs = self._pressed_costs if is_pressing else self.ik.costs
        natural = NaturalPostureTask(self.home, [*targets, *self.planted], costs)
        for share in _TARGET_WEIGHTS:
            eased = [dataclasses.replace(target, weight=share * target.weight) for target in targets]
            moved = self.ik.step(state, [*map(TowardTask, eased + self.planted), natural])
            if self.errors(moved, self.planted).max(initial=0) <= allowed_slip:
                return moved
        return state

    def steps(self, state: State, targets: Targets, within: float = ARRIVED) -> Iterator[State]:
        """Each state on the straight way, until the targets are met or the body has stopped getting nearer."""
        weights = np.array([target.weight for target in targets])
        errors = self.errors(state, targets)
        best = np.inf
        idle_steps = 0
        for _ in range(_MAX_STEPS):
            if (errors < within).all() and (self.errors(state, self.planted) < ARRIVED).all():
                return
            moved = self._advance(state, targets)
            if moved is state:
                return
            state = moved
            yield state

            errors = self.errors(state, targets)
            total = float(length(weights * errors))
            if total < best - _LEAST_PROGRESS - _LEAST_RELATIVE_PROGRESS * total:
                best = total
                idle_steps = 0
            else:
                idle_steps += 1
            if idle_steps >= _PATIENCE:
                return

    def straight(
        self, state: State, targets: Targets, max_steps: int | None = None, within: float = ARRIVED
    ) -> State:
        path = [state, *itertools.islice(self.steps(state, targets, within), max_steps)]
        return path[-1]

    def _along(self, state: State, targets: Targets, steered: int, route: Array) -> Iterator[State]:
        """The states while the target of index `steered` goes by the waypoints of a route, and then home."""
        for waypoint in route:
            interim = list(targets)
            interim[steered] = FrameTask(targets[steered].joint, waypoint)
            for reached in self.steps(state, interim, _AT_A_WAYPOINT):
                state = reached
                yield state
            if self.distances(state, interim)[steered] > _BLOCKED:
                return
        yield from self.steps(state, targets)

    def detour(self, state: State, targets: Targets) -> Work[list[State]]:
        """Searches, a step at a time, for a safe path on which the worst-off target fares better. Or none."""
        distances = self.distances(state, targets)
        worst = int(distances.argmax())
        if distances[worst] <= MET or self._depth(state.posture, targets[worst]) > _UNDER_THE_SKIN:
            return []

        routes = routes_to(self.body, state.posture, targets[worst])
        best: list[State] = []
        to_beat = distances.sum() - _WORTH_A_DETOUR
        for count, route in enumerate(routes):
            path = []
            for reached in self._along(state, targets, worst, route):
                path.append(reached)
                yield count / len(routes)
            left = self.distances(path[-1], targets) if path else distances
            if left[worst] < MET and left.sum() < distances.sum():
                return path
            if left.sum() < to_beat:
                best = path
                to_beat = left.sum()
        return best

    def solve(self, state: State, targets: Targets) -> State:
        """To convergence. A target that cannot be met gives the nearest safe state."""
        state = self.straight(state, targets)
        for _ in targets:
            path = finish(self.detour(state, targets))
            if not path:
                break
            state = path[-1]
        return state
