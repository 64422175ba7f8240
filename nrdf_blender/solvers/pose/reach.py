"""Reach: carries joints to their targets with the flow, and finds a way round what blocks them."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...body.articulation import Posture
from ...body.human import HUMAN, LIMBS
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, cross, degrees_apart, length, unit
from ...work import Work, finish
from ..ik.collision_free import ARRIVED, Flow, Goal, State
from ..ik.costs import limb_drift

MET = 0.008  # metres; a target this near needs no way round
_WORTH_A_DETOUR = 0.04  # one that does not meet the target must get this much nearer
_AT_THE_SKIN = 0.25  # a winding number
_PLANTED = 6.0  # the weight of a planted foot
_BLOCKED = 0.2  # a way is given up if the limb stops this far from one of its waypoints
_MOST_STEPS = 120
_DEGREES_A_METRE = 500  # what a turn that is left counts against a distance
# Ways round the body, as waypoints (outward, up, forward) from the shoulder or hip, in limb lengths.
_ARM_WAYS = (
    ((0.8, -0.4, 0.2), (0.65, -0.5, -0.45)),
    ((0.55, -0.55, 0.1), (0.7, 0.0, 0.1), (0.45, 0.55, 0.25)),
    ((0.85, -0.3, 0.0), (0.4, -0.2, 0.8)),
    ((0.7, 0.0, 0.1), (0.5, -0.7, 0.1)),
    ((0.1, -0.2, 0.45), (0.1, 0.35, 0.4)),
)
_LEG_WAYS = (
    ((0.3, -0.75, 0.1), (0.15, -0.65, 0.55)),
    ((0.3, -0.75, -0.1), (0.1, -0.65, -0.55)),
    ((0.1, -0.5, -0.1), (0.1, -0.35, 0.4)),
)


def paced(path: Sequence[Posture], count: int) -> list[int]:
    """The indices of `count` postures after the first, at even distances along a path."""
    return np.searchsorted(travelled := path_lengths(path), np.linspace(0, travelled[-1], count + 1)[1:]).tolist()


def path_lengths(path: Sequence[Posture]) -> Array:
    """How far the fastest joint has gone by each posture."""
    return np.append(0, length(np.diff([posture.points for posture in path], axis=0)).max(1).cumsum())


class Reach:
    def __init__(self, flow: Flow, home: Posture, targeted: set[int]) -> None:
        """`home` is the posture that the trunk returns to, and where feet without a target stay."""
        self.flow, self.home, tree = flow, home, flow.body.tree
        (self._limbs, _, legs), self._is_human = collision_pairs(tree), tree == HUMAN
        held = {run[-1] for run in tree.branches if targeted & set(run) and not self._is_human} | targeted
        ankles = [chain[2] for chain in legs if flow.moving[chain[2]] and chain[2] not in held]
        self.planted = [Goal(ankle, home.points[ankle], home.rotations[ankle], _PLANTED) for ankle in ankles]
        for ankle in ankles:  # so that the floor does not push them away
            flow.moving[[ankle, *tree.children(ankle)]] = False
        in_limbs = np.isin(np.arange(len(tree) + 1), [joint for chain in self._limbs for joint in chain[:2]])
        self._homeward = np.repeat(np.where(in_limbs, 0, 0.1), 3)
        firm = self._is_human and not {0, HUMAN.index("head")} & targeted
        self._trunk = np.repeat([firm and j == o for j, o in enumerate([*tree.opposites, len(tree)])], 3)

    def _limb_ending_in(self, joint: int) -> int | None:
        return next((limb for limb, chain in enumerate(self._limbs) if chain[2] == joint), None)

    def _drift(self, posture: Posture, goals: Sequence[Goal]) -> Array:
        """The trunk eases home, and limbs take their natural bend as they travel."""
        drift, joints = self._homeward * posture.change_to(self.home), {goal.joint for goal in goals}
        for goal in goals:
            if self._is_human and (limb := self._limb_ending_in(goal.joint)) is not None:
                drift += limb_drift(posture, limb, goal.point, self.flow.metre, LIMBS[limb][1] not in joints)
        return drift

    def _is_pressing(self, posture: Posture, goal: Goal) -> bool:
        limb = next((limb for limb, chain in enumerate(self._limbs) if goal.joint in chain), None)
        return limb is not None and self.flow.collider.winding(posture.frames, limb, goal.point) > _AT_THE_SKIN

    def left(self, state: State, goals: Sequence[Goal]) -> Array:
        """How far each goal is from met, in metres of an adult, with its turn counted in."""
        turns = [0 if g.turn is None else degrees_apart(g.turn, state.posture.rotations[g.joint]) for g in goals]
        return self.flow.distances(state, goals) + np.array(turns) / _DEGREES_A_METRE

    def _advance(self, state: State, goals: Sequence[Goal]) -> State:
        """A step toward the goals, shortened until planted feet stay."""
        slip = max(2 * ARRIVED, self.left(state, self.planted).max(initial=0))
        # A hand that presses on the chest must stop there, and not push the body out of its way.
        firmness = 1 + 100 * self._trunk * any(self._is_pressing(state.posture, goal) for goal in goals)
        for share in (1, 0.3, 0.1):
            eased = [dataclasses.replace(g, weight=share * g.weight) for g in goals] + self.planted
            moved = self.flow.to_goals(state, eased, self._drift(state.posture, eased), firmness)
            if self.left(moved, self.planted).max(initial=0) <= slip:
                return moved
        return state

    def steps(self, state: State, goals: Sequence[Goal], within: float = ARRIVED) -> Iterator[State]:
        """Each state on the straight way, until the goals are met or the body has stopped getting nearer."""
        best, idle, weights = np.inf, 0, np.array([goal.weight for goal in goals])
        for _ in range(_MOST_STEPS):
            if (self.left(state, goals) < within).all() and (self.left(state, self.planted) < ARRIVED).all():
                return
            if (moved := self._advance(state, goals)) is state:
                return
            yield (state := moved)
            left = float(length(weights * self.left(state, goals)))
            best, idle = (left, 0) if left < best - 0.3 * ARRIVED - 0.003 * left else (best, idle + 1)
            if idle >= 5:
                return

    def _ways(self, posture: Posture, goal: Goal) -> list[Array]:
        """Round the body, shortest first; then drawing the limb in, and round either side of an object."""
        if (limb := self._limb_ending_in(goal.joint)) is None:
            return []
        root, end = posture.points[[self._limbs[limb][0], goal.joint]]
        size = length(np.diff(posture.points[self._limbs[limb]], axis=0)).sum()
        if length(goal.point - root) > size + 0.15 * self.flow.metre:
            return []
        if self.flow.collider.winding(posture.frames, limb, goal.point) > 2 * _AT_THE_SKIN:
            return []
        is_arm = self._is_human and limb >= 2
        axes = posture.rotations[HUMAN.index("spine3") * is_arm] * (1 - 2 * (limb % 2), 1, 1)
        ways = [
            root + size * np.array(way) @ axes.T for way in (_ARM_WAYS if is_arm else _LEG_WAYS * self._is_human)
        ]
        ways.sort(key=lambda way: float(length(np.diff([end, *way, goal.point], axis=0)).sum()))
        ways.append(root + 0.45 * size * unit(np.array([end, goal.point]) - root))
        ahead = unit(goal.point - end)
        aside = unit(cross(ahead, axes[:, np.abs(ahead @ axes).argmin()]))
        for offset in (aside, -aside, cross(ahead, aside), cross(aside, ahead)):
            ways.append(np.array([end - 0.2 * size * ahead, goal.point]) + 0.5 * size * offset)
        return ways

    def way_round(self, state: State, goals: Sequence[Goal]) -> Work[list[State]]:
        """Searches a step at a time for a safe path on which the worst-off goal fares better, or none."""
        distances = self.flow.distances(state, goals)
        worst = int(distances.argmax())
        goal, best, to_beat = goals[worst], [], distances.sum() - _WORTH_A_DETOUR
        ways = self._ways(state.posture, goal) if distances[worst] > MET else []
        for count, way in enumerate(ways):
            path = [state]
            for point in (*way, None):
                leg = goals if point is None else [*goals[:worst], Goal(goal.joint, point), *goals[worst + 1 :]]
                for reached in self.steps(path[-1], leg, ARRIVED if point is None else 0.03):
                    path.append(reached)
                    yield count / len(ways)
                if self.flow.distances(path[-1], leg)[worst] > _BLOCKED:
                    break
            left = self.flow.distances(path[-1], goals)
            if left[worst] < MET and left.sum() < distances.sum():
                return path[1:]
            if left.sum() < to_beat:
                best, to_beat = path[1:], left.sum()
        return best

    def straight(
        self, state: State, goals: Sequence[Goal], most: int | None = None, within: float = ARRIVED
    ) -> State:
        return [state, *itertools.islice(self.steps(state, goals, within), most)][-1]

    def solve(self, state: State, goals: Sequence[Goal]) -> State:
        """To convergence. A goal that cannot be met gives the nearest safe state."""
        state = self.straight(state, goals)
        for _ in goals:
            if not (path := finish(self.way_round(state, goals))):
                break
            state = path[-1]
        return state
