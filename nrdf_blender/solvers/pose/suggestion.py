"""Whole poses from a few targets: the normalising flow proposes, and the IK meets them, on the floor and clear."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Posture
from ...body.balance import support_polygon
from ...body.human import HIPS, HUMAN, LIMBS
from ...body.kinds import may_be
from ...collision.collider import STILL
from ...geometry.matrices import Array, frame, length, split_tilt
from ...work import Work
from ..ik.collision_free import CollisionFreeIK, State
from ..ik.constraints.balance import Balance
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .grounding import ANKLES, Grounding
from .reach.reach import MET, Reach
from .sketching import CARRYING, Sketcher
from .stances import least_bent

_STEADY = 0.015  # metres of imbalance
_DIFFERENT = 0.08  # metres between two poses, on average over the joints
_HAND = 0.2  # metres from a wrist to its fingertips
_OUTWARD = {LIMBS[2][2]: 1, LIMBS[3][2]: -1}  # of each hand, along its own X
_FLAT_HAND = 0.5  # the weight of its lying flat
_TALL = 0.3  # the weight of standing upright, beside a target's
_PUSHES, _REACH_STEPS = 5, 10
_SPARE_TRIES = 8


@dataclass(frozen=True, eq=False)
class Suggestion:
    posture: Posture
    distances: Array  # to each target, in metres of an adult


class Suggester(Sketcher):
    def _is_clear(self, state: State) -> bool:
        """Of the body, and of the obstacles, which not even a thigh or a foot may be in."""
        if any(other == STILL for _, other in state.crossings):
            return False
        return not any(self.posed_body.blames(state.crossings, limb) for limb in range(len(LIMBS)))

    def _balanced(self, fitter: Fitter, posture: Posture, supports: list[FrameTask]) -> Posture:
        """With its weight over the feet that are down, which stay where they are."""
        feet = [support.joint for support in supports if support.joint in ANKLES]
        if not feet:
            return posture
        soles = posture.points[feet + [HUMAN.children(ankle)[0] for ankle in feet]]
        axes = self.proposer.axes
        balance = Balance(axes, support_polygon(soles @ axes / fitter.body.metre, np.zeros(len(soles))))
        if balance.overhangs(fitter.body, posture).max() <= 0:
            return posture
        planted = [FrameTask(ankle, posture.points[ankle], posture.rotations[ankle]) for ankle in feet]
        fitter = dataclasses.replace(fitter, limits=[*fitter.limits, balance])
        return fitter.exactly(posture, [*self.targets, *planted], steps=5)

    def _standing_tall(self, posture: Posture) -> list[FrameTask]:
        """Mocap stoops to whatever is below the waist, where one who stands at a table does not."""
        heading, _ = split_tilt(self.proposer.axes.T @ posture.pose[0])
        points = self.levelled(posture.points) @ heading
        points[ANKLES, 1] = self.levelled(self.posed_body.body.start.points)[ANKLES, 1].min()
        feet = points[ANKLES].mean(0)
        upright = least_bent(feet[None], (self.levelled(self.positions) @ heading)[None])
        upright[0] += points[0] - points[HIPS].mean(0)
        tasks = [
            FrameTask(joint, self.in_rig(heading @ place[0]), weight=_TALL) for joint, place in upright.items()
        ]
        return tasks + [
            FrameTask(ankle, self.in_rig(heading @ points[ankle]), posture.rotations[ankle]) for ankle in ANKLES
        ]

    def _flat_hands(self, posture: Posture) -> list[FrameTask]:
        """A hand just over a table is level, with its palm down, and so not in it."""
        tasks = []
        for target in self.targets:
            if target.joint in _OUTWARD and target.rotation is None and self._is_over_something(target.position):
                forearm = target.position - posture.points[HUMAN.parents[target.joint]]
                rotation = frame(_OUTWARD[target.joint] * forearm, self.up)
                tasks.append(FrameTask(target.joint, target.position, rotation, _FLAT_HAND))
        return tasks

    def _is_over_something(self, point: Array) -> bool:
        collider = self.posed_body.collider
        drops = [obstacle.cast(point[None], -self.up)[0] for obstacle in getattr(collider, "obstacles", ())]
        return any(drop < _HAND * collider.metre for drop in drops)

    def _fitted(self, fitter: Fitter, posture: Posture) -> Posture:
        standing = self._standing_tall(posture) if self.keeps_its_height else []
        posture = fitter.exactly(posture, [*self.targets, *standing], steps=3)
        grounding = Grounding(self.posed_body, self.proposer.axes, self.floor, self.free, self.targets)
        posture, supports = grounding.grounded(posture)
        posture = fitter.exactly(posture, [*self.targets, *supports], steps=6)
        if self.stands and self.balances:
            posture = self._balanced(fitter, posture, supports)
        if hands := self._flat_hands(posture):
            upper_body = dataclasses.replace(fitter, costs=whole_body_costs(self.free - set(CARRYING)))
            posture = upper_body.exactly(posture, [*self.targets, *hands], steps=4)
        if any(target.distance(fitter.body, posture) > MET for target in self.targets):
            posture = fitter.exactly(posture, self.targets, steps=4)  # the targets come before the floor
        return posture

    def _cleared(self, ik: CollisionFreeIK, posture: Posture) -> State | None:
        state = fitted = ik.state(posture)
        for _ in range(_PUSHES):
            if not self._is_clear(state):
                state = ik.pushed_out(state)
        if not self._is_clear(state):
            return None
        if state is not fitted and self.targets:
            reach = Reach(ik, state.posture, set(range(len(HUMAN))))
            state = reach.straight(state, self.targets, _REACH_STEPS, 0.7 * MET)
        moving = [limb for limb, chain in enumerate(LIMBS) if ik.moving[chain[2]]]
        if any(self.posed_body.is_buried(state.posture, limb) for limb in moving):
            return None
        return state if self._is_clear(state) else None

    def _solved(self, proposal: Posture) -> Suggestion | None:
        body = self.posed_body.body
        costs = whole_body_costs(self.free)
        limits = joint_limits(self.field, proposal.pose, strict=True)
        fitted = self._fitted(Fitter(body, costs, limits), proposal)
        if self.stands:  # it gives way above its hips, or its feet would leave the floor
            costs = whole_body_costs(self.free - set(CARRYING))
        state = self._cleared(CollisionFreeIK(body, self.posed_body.collider, costs, limits), fitted)
        if state is None:
            return None
        distances = np.array([target.distance(body, state.posture) for target in self.targets])
        return Suggestion(state.posture, distances)

    def _is_second_best(self, posture: Posture, chosen: list[Posture]) -> bool:
        """A pose of another kind; or a standing one that would fall, or is much like one of the `chosen`."""
        if not may_be(self.kind, self.levelled(posture.points)):
            return True
        if not self.stands:
            return False
        differences = [length(posture.points - other.points).mean() for other in chosen]
        is_alike = min(differences, default=np.inf) < _DIFFERENT * self.posed_body.body.metre
        return bool(is_alike or (self.balances and self.imbalance(posture.points) > _STEADY))

    def suggesting(self, seed: int, count: int) -> Work[list[Suggestion]]:
        """Clear poses, likeliest first. Where too few meet the targets, the nearest make up the number."""
        met: list[Suggestion] = []
        spare: list[Suggestion] = []
        short: list[Suggestion] = []
        for found in map(self._solved, self.proposals(seed)):
            yield len(met) / count
            if found is None:
                continue
            if found.distances.max(initial=0) > MET:
                short.append(found)
            elif self._is_second_best(found.posture, [other.posture for other in met]):
                spare.append(found)
            else:
                met.append(found)
            if len(met) == count or len(short) + len(spare) >= count + _SPARE_TRIES:
                break
        short.sort(key=lambda found: found.distances.sum())
        return (met + spare + short)[:count]
