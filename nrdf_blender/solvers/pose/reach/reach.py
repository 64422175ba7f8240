"""Reach: carries joints to their targets with the collision-free IK, and goes round what blocks them."""

import copy
import dataclasses
import itertools
from collections.abc import Iterator, Sequence, Set

import numpy as np

from ....body.articulation import Posture
from ....body.human import HUMAN
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, length
from ....work import Work, finish, part_of
from ...ik.collision_free import ARRIVED, CollisionFreeIK, State
from ...ik.costs import Joining
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.look_at import without_looks
from ...ik.tasks.posture import PostureTask
from ...ik.tasks.velocity_fields import STRIDE, TowardTask
from ...ik.terms import Constraint, Task
from .footing import Footing
from .planning import Plan, Planner
from .routes import routes_to

MET = 0.008  # metres; a target this near needs no way round
_WORTH_A_DETOUR = 0.04  # metres that a detour must gain, if it does not meet the target
_NEARLY, _STRETCHES = 0.03, 2  # metres, and tries; for so little the body may leave its plan
_AT_A_WAYPOINT = 0.03  # metres
_BLOCKED = 0.2  # metres from a waypoint; a limb that stops further off gives the route up
_AT_THE_SKIN, _UNDER_THE_SKIN = 0.25, 0.5  # winding numbers
_HOMEWARD_GAIN = 0.1  # of the way home in each step, for a trunk with no plan
_BALANCE_STRIDE = 0.01  # metres a step by which the centre of mass comes back
_HARDLY = 0.25  # of the progress that a step asked for
_TARGET_WEIGHTS = (1, 0.3, 0.1)  # tried in turn, until planted feet stay
_PRESSED_TRUNK_DAMPING = 101  # times its usual cost
_METRES_A_RADIAN = 0.115  # what a rotation that is left counts for against a distance
_MAX_STEPS = 120
_PATIENCE = 5  # steps without progress
_LEAST_PROGRESS, _LEAST_RELATIVE_PROGRESS = 0.0003, 0.003  # metres, and a share of what is left

Targets = Sequence[FrameTask]


def _are_the_same(targets: Targets, others: Targets) -> bool:
    def values(task: FrameTask) -> list[object]:
        rotation = None if task.rotation is None else task.rotation.tobytes()
        return [type(task), task.joint, task.position.tobytes(), rotation, task.weight]

    return [*map(values, targets)] == [*map(values, others)]


class _Progress:
    """Counts the steps since any of some distances last fell below its best."""

    def __init__(self) -> None:
        self.idle_steps = 0
        self._best: Array | float = np.inf

    def note(self, distances: Array) -> None:
        is_better = distances < self._best - _LEAST_PROGRESS - _LEAST_RELATIVE_PROGRESS * distances
        self._best = np.where(is_better, distances, self._best)
        self.idle_steps = 0 if is_better.any() else self.idle_steps + 1


class Reach:
    def __init__(
        self, ik: CollisionFreeIK, home: Posture, targeted: Set[int], planner: Planner | None = None
    ) -> None:
        """Feet without a target stay where they are in `home`. With no planner, the trunk returns to it."""
        self.body = ik.body
        self.home = home
        self.planner = planner
        self._targeted = targeted
        self._limits = ik.limits
        self._plan_limits = [*map(copy.copy, ik.limits)]  # each remembers the last pose that it was asked about
        self._limbs = collision_pairs(ik.body.tree).limbs
        self.ties: Sequence[Task] = ()  # such as a hold of both hands
        self._plan = Plan(home, [])
        self._planned_for: Targets = []
        self._use(ik)

    def _use(self, ik: CollisionFreeIK) -> None:
        tree = self.body.tree
        up = self.planner.stance.axes[:, 1] if self.planner else None
        self.ik = ik
        self._footing = Footing.of(self.body, self.home, self._targeted, ik.costs, up)
        for foot in self._footing.feet:  # so that the floor does not push them away
            ik.moving[[foot, *tree.children(foot)]] = False

        # A hand that presses on the chest must stop there, and not push the trunk away.
        pressed_costs = ik.costs.reshape(-1, 3).copy()
        if tree == HUMAN and not self._targeted & {0, HUMAN.index("head")}:
            midline = [joint for joint, opposite in enumerate(tree.opposites) if joint == opposite]
            pressed_costs[[*midline, -1]] *= _PRESSED_TRUNK_DAMPING
        self._pressed_costs = pressed_costs.ravel()

    def _join(self, joining: Joining) -> None:
        """Lets more of the body move."""
        if self.planner and joining > self.planner.intent.joining:
            self.planner.intent.joining = joining
            costs = self.planner.parts.costs(joining)
            self._use(CollisionFreeIK(self.body, self.ik.collider, costs, self._limits))

    def _plan_for(self, targets: Targets) -> Plan:
        plan = self.planner.plan(targets, self._plan_limits) if self.planner else Plan(self.home, targets)
        self._join(plan.joining)
        return plan

    def aim(self, targets: Targets) -> Plan:
        """The plan for the animator's targets, which may have moved since the last call."""
        if not _are_the_same(targets, self._planned_for):
            if self.planner:
                self.planner.intent.follow(without_looks(targets), self.body.metre)
            self._plan = self._plan_for(targets)
            self._planned_for = targets
        return self._plan

    def off_plan(self, state: State, plan: Plan) -> float:
        """How far the body is from the planned posture, in metres."""
        shifts = length(plan.posture.points - state.posture.points) / self.body.metre
        turns = np.abs(plan.posture.pose - state.posture.pose).max((1, 2))  # about radians
        return float((shifts + _METRES_A_RADIAN * turns).max())

    def distances(self, state: State, targets: Targets) -> Array:
        """In metres of an adult."""
        return np.array([target.distance(self.body, state.posture) for target in targets])

    def errors(self, state: State, targets: Targets) -> Array:
        """The distances, with each target's rotation counted in."""
        angles = np.array([length(target.rotation_error(state.posture)) for target in targets])
        return self.distances(state, targets) + _METRES_A_RADIAN * angles

    def _depth(self, posture: Posture, target: FrameTask) -> float:
        """The winding number of a limb's target in what that limb may not enter, and that will not make way."""
        if self.planner and self.planner.makes_way_for(target):
            return 0.0
        for limb, chain in enumerate(self._limbs):
            if target.joint in chain:
                return self.ik.collider.winding(posture.frames, limb, target.position)
        return 0.0

    def _posture_gain(self, state: State, plan: Plan) -> Array | float:
        """The share of the way to the plan that one step asks for."""
        if self.planner:
            return min(1, STRIDE / max(self.off_plan(state, plan), ARRIVED))
        gain = np.full((len(self.body.tree) + 1, 3), _HOMEWARD_GAIN)
        for upper, middle, _ in self._limbs:
            gain[[upper, middle]] = 0
        return gain.ravel()

    def _advance(self, state: State, plan: Plan) -> State:
        """A step toward the targets and the planned posture, shortened until planted feet stay."""
        planted = self._footing.tasks
        allowed_slip = max(2 * ARRIVED, self.errors(state, planted).max(initial=0))
        is_pressing = any(self._depth(state.posture, target) > _AT_THE_SKIN for target in plan.targets)
        costs = self._pressed_costs if is_pressing else self.ik.costs
        gain = self._posture_gain(state, plan)
        limits: list[Constraint] = [*self._footing.heels]
        if plan.balance:
            limits.append(dataclasses.replace(plan.balance, max_return=_BALANCE_STRIDE))
        for share in _TARGET_WEIGHTS:
            eased = [dataclasses.replace(target, weight=share * target.weight) for target in plan.targets]
            natural = PostureTask(plan.posture, costs, share * gain)
            moved = self.ik.step(state, [*map(TowardTask, eased + planted), *self.ties, natural], limits)
            if self.errors(moved, planted).max(initial=0) <= allowed_slip:
                return moved
        return state

    def _is_blocked(self, before: Array, after: Array) -> bool:
        """From the errors around a step: a target is still off, and the step hardly helped."""
        return bool(((after > MET) & (before - after < _HARDLY * np.minimum(before, STRIDE))).any())

    def _steps(self, state: State, plan: Plan, within: float, settles: bool) -> Iterator[State]:
        weights = np.array([target.weight for target in plan.targets])
        errors = self.errors(state, plan.targets)
        off_plan = self.off_plan(state, plan)
        progress = _Progress()
        for _ in range(_MAX_STEPS):
            is_met = (errors < within).all() and (self.errors(state, self._footing.tasks) < ARRIVED).all()
            is_settled = not (settles and self.planner) or off_plan < ARRIVED or progress.idle_steps > 0
            if is_met and is_settled:
                return
            if state.probed is not self.ik.moving:
                state = self.ik.state(state.posture)
            moved = self._advance(state, plan)
            ik = self.ik
            errors, errors_before = self.errors(moved, plan.targets), errors
            if self._is_blocked(errors_before, errors):
                self._join(Joining.TRUNK)
            if moved is state and self.ik is ik:
                return
            state = moved
            yield state

            off_plan = self.off_plan(state, plan) if self.planner else 0
            progress.note(np.array([length(weights * errors), off_plan]))
            if progress.idle_steps >= _PATIENCE:
                return

    def straight(
        self,
        state: State,
        targets: Targets,
        max_steps: int | None = None,
        within: float = ARRIVED,
        settles: bool = True,
    ) -> State:
        """On the straight way, until the targets are met or the body has stopped getting nearer.

        Unless it `settles`, the posture goes toward the plan only while the targets need steps, so it lags.
        """
        steps = self._steps(state, self.aim(targets), within, settles)
        return [state, *itertools.islice(steps, max_steps)][-1]

    def _stretching(self, state: State, targets: Targets) -> Iterator[State]:
        """The last centimetres, with no pull toward the plan."""
        plan = dataclasses.replace(self.aim(targets), posture=state.posture, targets=targets)
        for _ in range(_STRETCHES):
            for reached in self._steps(state, plan, ARRIVED, settles=False):
                state = reached
                yield state
            plan = dataclasses.replace(plan, posture=state.posture)

    def _along(self, state: State, targets: Targets, steered: int, route: Array) -> Iterator[State]:
        """The states while the target of index `steered` goes by the waypoints of a route, and then home."""
        for waypoint in route:
            interim = list(targets)
            interim[steered] = FrameTask(targets[steered].joint, waypoint)
            for reached in self._steps(state, self._plan_for(interim), _AT_A_WAYPOINT, settles=False):
                state = reached
                yield state
            if self.distances(state, interim)[steered] > _BLOCKED:
                return
        yield from self._steps(state, self.aim(targets), ARRIVED, settles=True)

    def _afresh(self, state: State, targets: Targets) -> Iterator[State]:
        """The states while the body goes back to how it started, and sets out again from there."""
        at_home = [FrameTask(target.joint, self.home.points[target.joint]) for target in without_looks(targets)]
        for plan in (Plan(self.home, at_home), self.aim(targets)):
            for reached in self._steps(state, plan, ARRIVED, settles=True):
                state = reached
                yield state

    def detour(self, state: State, targets: Targets) -> Work[list[State]]:
        """Searches, a step at a time, for a safe path on which the worst-off target fares better. Or none."""
        distances = self.distances(state, targets)
        if MET < distances.max() < _NEARLY:
            path = []
            for reached in self._stretching(state, targets):
                path.append(reached)
                yield 0.0
            if path and self.distances(path[-1], targets).max() < MET:
                return path

        short_of_plan = self.distances(state, self.aim(targets).targets)
        worst = int(short_of_plan.argmax())
        is_out_of_reach = distances[worst] > short_of_plan[worst] + ARRIVED
        needs_detour = short_of_plan[worst] > (_WORTH_A_DETOUR if is_out_of_reach else MET)
        if not needs_detour or self._depth(state.posture, targets[worst]) > _UNDER_THE_SKIN:
            return []

        routes = routes_to(self.body, state.posture, targets[worst])
        ways = [self._along(state, targets, worst, route) for route in routes]
        if self.planner and self.planner.intent.joining > Joining.TRUNK:  # some other part may be what is wedged
            ways.append(self._afresh(state, targets))
        best: list[State] = []
        to_beat = distances.sum() - _WORTH_A_DETOUR
        for count, way in enumerate(ways):
            path = []
            for reached in way:
                path.append(reached)
                yield count / len(ways)
            left = self.distances(path[-1], targets) if path else distances
            if left[worst] < MET and left.sum() < distances.sum():
                return path
            if left.sum() < to_beat:
                best = path
                to_beat = left.sum()
        return best

    def solving(self, state: State, targets: Targets) -> Work[State]:
        """To convergence. A target that cannot be met gives the nearest safe state."""
        for reached in self._steps(state, self.aim(targets), ARRIVED, settles=True):
            state = reached
            yield 0.0
        for done in range(len(targets)):
            path = yield from part_of(self.detour(state, targets), done / len(targets), (done + 1) / len(targets))
            if not path:
                break
            state = path[-1]
        return state

    def solve(self, state: State, targets: Targets) -> State:
        return finish(self.solving(state, targets))
