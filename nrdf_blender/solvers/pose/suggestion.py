"""Whole poses from a few targets: the normalising flow proposes, and the IK meets them, on the floor and clear."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.articulation import Posture
from ...body.balance import imbalance, support_polygon
from ...body.human import HIPS, HUMAN, LIMBS
from ...collision.collider import STILL
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Mask, length, rotvec_to_matrix, split_tilt, transposed
from ...priors.field import JointField
from ...work import Work
from ..ik.collision_free import CollisionFreeIK, State
from ..ik.constraints.balance import Balance
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .grounding import ANKLES, MAX_DROP, Grounding
from .proposals import DENSITY_WEIGHT, TEMPERATURE, Proposer, likeliest_first
from .reach.reach import MET, Reach
from .stances import stances

CARRYING = (0, *LIMBS[0], *LIMBS[1])  # joints whose targets bear weight
_SAMPLES = 96
_SAMPLE_ERROR = 0.035  # metres by which a good sample misses a target
_SKIN = 0.03  # metres below the lowest joint
_HEADING_PRIOR = 0.01  # square metres; targets that show no heading leave it as it is
_STANCES = 24  # among which the samples of a standing body are shared
_KNEES = [leg[1] for leg in LIMBS[:2]]
# In metres.
_ON_ITS_FEET = 0.2  # such a body has an ankle below this height, and its knees above
_STANDING_REACH = 2.1  # a body hangs from a higher target
_STEADY = 0.015  # of imbalance
_DIFFERENT = 0.08  # between two poses, on average over the joints
_PUSHES, _REACH_STEPS = 5, 10
_SPARE_TRIES = 8


@dataclass(frozen=True, eq=False)
class Suggestion:
    posture: Posture
    distances: Array  # to each target, in metres of an adult


@dataclass(frozen=True, eq=False)
class Suggester:
    field: JointField
    proposer: Proposer
    posed_body: PosedBody
    floor: float  # its height along the proposer's up
    free: frozenset[int]
    targets: Sequence[FrameTask]
    balances: bool = True

    @property
    def _up(self) -> Array:
        return self.proposer.axes[:, 1]

    @property
    def _joints(self) -> list[int]:
        return [target.joint for target in self.targets]

    @property
    def _positions(self) -> Array:
        return np.array([target.position for target in self.targets]).reshape(-1, 3)

    def _hints(self) -> tuple[Array, Mask]:
        """The targets, and every joint that no free one moves."""
        body = self.posed_body.body
        above = body.moved_by[:-1] - np.eye(len(HUMAN))
        seen = ~above[:, list(self.free)].any(1) & (0 not in self.free)
        seen[self._joints] = True
        points = body.start.points.copy()
        points[self._joints] = self._positions
        points[0] += body.start.points[HIPS].mean(0) - body.start.points[0]
        return self._levelled(points), seen

    def _headings(self, poses: Array, points: Array, places: Array) -> Array:
        """Turns about the vertical that bring `points` (poses, n, 3) to `places`, or else face as it does."""
        axes = self.proposer.axes
        if points.shape[1] < 2:
            sampled, _ = split_tilt(axes.T @ poses[:, 0])
            return axes @ transposed(sampled) @ axes.T

        def on_the_ground(positions: Array) -> Array:
            """About their centre, as complex numbers."""
            centred = (positions - positions.mean(-2, keepdims=True)) @ axes / self.posed_body.body.metre
            return centred[..., 2] + 1j * centred[..., 0]

        agreement = (on_the_ground(points).conj() * on_the_ground(places)).sum(-1)
        return rotvec_to_matrix(np.angle(agreement + _HEADING_PRIOR)[:, None] * self._up)

    def _heights(self, points: Array) -> Array:
        """Of each pose's lowest skin above the floor, in metres."""
        return ((points @ self._up).min(1) - self.floor) / self.posed_body.body.metre - _SKIN

    def _placed(self, poses: Array, joints: list[int], places: Array) -> Array:
        """Turns the roots of `poses` in place, and returns all positions. `joints` go near their `places`."""
        body = self.posed_body.body
        points = self.proposer.frames(poses)[..., :3, 3]
        if 0 not in self.free:
            return points + body.start.points[0]
        headings = self._headings(poses, points[:, joints], places)
        poses[:, 0] = headings @ poses[:, 0]
        points = points @ transposed(headings)
        if joints:
            return points + (places - points[:, joints]).mean(1, keepdims=True)
        points += (body.start.points[HIPS] - points[:, HIPS]).mean(1, keepdims=True)
        return points - body.metre * self._heights(points)[:, None, None] * self._up

    def _levelled(self, points: Array) -> Array:
        """In metres, with Y up from the floor."""
        return (points - self.floor * self._up) @ self.proposer.axes / self.posed_body.body.metre

    def _imbalance(self, points: Array) -> Array:
        return imbalance(self._levelled(points), [joint for joint in self._joints if joint in CARRYING])

    @cached_property
    def _stands(self) -> bool:
        """The body is on its feet, and its targets give it no cause to leave them."""
        if 0 not in self.free or not self.targets or set(self._joints) & set(CARRYING):
            return False
        heights = self._levelled(self.posed_body.body.start.points)[:, 1]
        is_on_its_feet = heights[ANKLES].min() < _ON_ITS_FEET < heights[[0, *_KNEES]].min()
        return bool(is_on_its_feet and self._levelled(self._positions)[:, 1].max() < _STANDING_REACH)

    def _sampled(self, seed: int) -> tuple[Array, Array, list[int], Array]:
        """Poses, their log-densities, the joints that were given places, and those places (poses, n, 3)."""
        hints, seen = self._hints()
        joints = self._joints
        rows = hints[None]
        as_faced = rows
        if self._stands:
            ankles, turns = stances(hints[ANKLES], hints[joints], _STANCES, np.random.default_rng(seed))
            rows = np.tile(hints, (_STANCES, 1, 1))
            rows[:, ANKLES] = ankles
            as_faced = rows @ turns
            seen[ANKLES] = True
            joints = joints + ANKLES

        each = _SAMPLES // len(rows)
        seen_in_each = np.tile(seen, (len(rows), 1))
        poses, densities = self.proposer.sample(as_faced, seen_in_each, False, True, each, seed, TEMPERATURE)
        places = np.tile(self._positions, (_SAMPLES, 1, 1))
        if self._stands:
            feet = self.floor * self._up + self.posed_body.body.metre * ankles @ self.proposer.axes.T
            places = np.concatenate([places, feet.repeat(each, 0)], 1)
        return np.concatenate(poses), densities.ravel(), joints, places

    def _proposals(self, seed: int) -> list[Posture]:
        body = self.posed_body.body
        poses, densities, joints, places = self._sampled(seed)
        held = sorted(set(range(len(HUMAN))) - self.free)
        poses[:, held] = body.start.pose[held]
        points = self._placed(poses, joints, places)

        misses = length(points[:, joints] - places) / body.metre
        heights = self._heights(points)
        costs = (misses**2).sum(1) / (2 * _SAMPLE_ERROR**2)
        costs += np.minimum(heights, MAX_DROP) ** 2 / (4 * _SAMPLE_ERROR**2)
        if self.balances and 0 in self.free:  # mocap is full of bodies in mid-stride, and this pose is to be held
            ankle_heights = self._levelled(points)[:, ANKLES, 1] - heights[:, None]
            lifted_feet = (ankle_heights > _ON_ITS_FEET) & ~np.isin(ANKLES, self._joints)
            unsteadiness = (self._imbalance(points) / (2 * _SAMPLE_ERROR)) ** 2 + lifted_feet.sum(1)
            costs += np.where(heights < MAX_DROP, unsteadiness, 0)
        order = likeliest_first(points / body.metre, costs - DENSITY_WEIGHT * densities)
        return [body.posture(poses[index], points[index, 0]) for index in itertools.islice(order, _SAMPLES // 2)]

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

    def _fitted(self, fitter: Fitter, posture: Posture) -> Posture:
        posture = fitter.exactly(posture, self.targets, steps=3)
        grounding = Grounding(self.posed_body, self.proposer.axes, self.floor, self.free, self.targets)
        posture, supports = grounding.grounded(posture)
        posture = fitter.exactly(posture, [*self.targets, *supports], steps=6)
        if self._stands and self.balances:
            posture = self._balanced(fitter, posture, supports)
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
        state = self._cleared(CollisionFreeIK(body, self.posed_body.collider, costs, limits), fitted)
        if state is None:
            return None
        distances = np.array([target.distance(body, state.posture) for target in self.targets])
        return Suggestion(state.posture, distances)

    def _is_second_best(self, posture: Posture, chosen: list[Posture]) -> bool:
        """A standing pose that would fall, or that is much like one of the `chosen`."""
        if not self._stands:
            return False
        differences = [length(posture.points - other.points).mean() for other in chosen]
        is_alike = min(differences, default=np.inf) < _DIFFERENT * self.posed_body.body.metre
        return bool(is_alike or (self.balances and self._imbalance(posture.points) > _STEADY))

    def suggesting(self, seed: int, count: int) -> Work[list[Suggestion]]:
        """Clear poses, likeliest first. Where too few meet the targets, the nearest make up the number."""
        met: list[Suggestion] = []
        spare: list[Suggestion] = []
        short: list[Suggestion] = []
        for found in map(self._solved, self._proposals(seed)):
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
