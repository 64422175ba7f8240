"""Whole poses from a few targets: the normalising flow proposes, and the IK meets them, on the floor and clear."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS, HUMAN, LIMBS
from ...collision.collider import STILL
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Mask, length, rotvec_to_matrix, split_tilt, transposed
from ...priors.field import JointField
from ..ik.collision_free import CollisionFreeIK, State
from ..ik.constraints.plausible_range import joint_limits
from ..ik.costs import whole_body_costs
from ..ik.tasks.frame import FrameTask
from .fitting import Fitter
from .grounding import ANKLES, MAX_DROP, TOUCHING, Grounding
from .proposals import Proposer, likeliest_first
from .reach.reach import MET, Reach

CARRYING = (0, *LIMBS[0], *LIMBS[1])  # joints whose targets bear weight
_SAMPLES, _TEMPERATURE = 96, 0.75
_SAMPLE_ERROR = 0.035  # metres by which a good sample misses a target
_DENSITY_WEIGHT = 0.1
_SKIN = 0.03  # metres below the lowest joint
_HEADING_PRIOR = 0.01  # square metres; targets that show no heading leave it as it is
_SUPPORT_DIRECTIONS = 12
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
        return (points - self.floor * self._up) @ self.proposer.axes / body.metre, seen

    def _headings(self, poses: Array, points: Array) -> Array:
        """Turns about the vertical that make each pose face as the targets say, or else as the body does now."""
        axes = self.proposer.axes
        if len(self.targets) < 2:
            sampled, _ = split_tilt(axes.T @ poses[:, 0])
            return axes @ transposed(sampled) @ axes.T

        def on_the_ground(positions: Array) -> Array:
            """About their centre, as complex numbers."""
            centred = (positions - positions.mean(-2, keepdims=True)) @ axes / self.posed_body.body.metre
            return centred[..., 2] + 1j * centred[..., 0]

        agreement = on_the_ground(points[:, self._joints]).conj() @ on_the_ground(self._positions)
        return rotvec_to_matrix(np.angle(agreement + _HEADING_PRIOR)[:, None] * self._up)

    def _heights(self, points: Array) -> Array:
        """Of each pose's lowest skin above the floor, in metres."""
        return ((points @ self._up).min(1) - self.floor) / self.posed_body.body.metre - _SKIN

    def _placed(self, poses: Array) -> Array:
        """Turns the roots of `poses` in place, and returns the joints' positions."""
        body = self.posed_body.body
        points = self.proposer.frames(poses)[..., :3, 3]
        if 0 not in self.free:
            return points + body.start.points[0]
        headings = self._headings(poses, points)
        poses[:, 0] = headings @ poses[:, 0]
        points = points @ transposed(headings)
        if self.targets:
            return points + (self._positions - points[:, self._joints]).mean(1, keepdims=True)
        points += (body.start.points[HIPS] - points[:, HIPS]).mean(1, keepdims=True)
        return points - body.metre * self._heights(points)[:, None, None] * self._up

    def _unsteadiness(self, points: Array) -> Array:
        """Mocap is full of bodies in mid-stride. A pose that is to be held has its weight over what carries it."""
        points = points @ self.proposer.axes
        clearance = points[..., 1] - points[..., 1].min(1, keepdims=True)
        carrying = np.isin(range(len(HUMAN)), [joint for joint in self._joints if joint in CARRYING])
        supports = (clearance < 2 * TOUCHING) | carrying
        angles = np.linspace(0, 2 * np.pi, _SUPPORT_DIRECTIONS, endpoint=False)
        ahead = (points - points.mean(1, keepdims=True))[..., [0, 2]] @ [np.cos(angles), np.sin(angles)]
        overhang = -np.where(supports[..., None], ahead, -np.inf).max(1).min(1)
        return (overhang.clip(0) / (2 * _SAMPLE_ERROR)) ** 2 + (~supports[:, ANKLES]).sum(1)

    def _proposals(self, seed: int) -> list[Posture]:
        body = self.posed_body.body
        hints, seen = self._hints()
        (poses,), (densities,) = self.proposer.sample(
            hints[None], seen[None], False, True, _SAMPLES, seed, _TEMPERATURE
        )
        held = sorted(set(range(len(HUMAN))) - self.free)
        poses[:, held] = body.start.pose[held]
        points = self._placed(poses)

        misses = length(points[:, self._joints] - self._positions) / body.metre
        heights = self._heights(points)
        costs = (misses**2).sum(1) / (2 * _SAMPLE_ERROR**2)
        costs += np.minimum(heights, MAX_DROP) ** 2 / (4 * _SAMPLE_ERROR**2)
        if 0 in self.free:
            costs += np.where(heights < MAX_DROP, self._unsteadiness(points / body.metre), 0)
        order = likeliest_first(points / body.metre, costs - _DENSITY_WEIGHT * densities)
        return [body.posture(poses[index], points[index, 0]) for index in itertools.islice(order, _SAMPLES // 2)]

    def _is_clear(self, state: State) -> bool:
        """Of the body, and of the obstacles, which not even a thigh or a foot may be in."""
        if any(other == STILL for _, other in state.crossings):
            return False
        return not any(self.posed_body.blames(state.crossings, limb) for limb in range(len(LIMBS)))

    def _fitted(self, fitter: Fitter, posture: Posture) -> Posture:
        posture = fitter.exactly(posture, self.targets, steps=3)
        grounding = Grounding(self.posed_body, self.proposer.axes, self.floor, self.free, self.targets)
        posture, supports = grounding.grounded(posture)
        posture = fitter.exactly(posture, [*self.targets, *supports], steps=6)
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
        return Suggestion(
            state.posture, np.array([target.distance(body, state.posture) for target in self.targets])
        )

    def suggest(self, seed: int, count: int) -> list[Suggestion]:
        """Clear poses, likeliest first. Where too few meet the targets, the nearest make up the number."""
        met: list[Suggestion] = []
        short: list[Suggestion] = []
        for found in filter(None, map(self._solved, self._proposals(seed))):
            if found.distances.max(initial=0) <= MET:
                met.append(found)
            else:
                short.append(found)
            if len(met) == count or len(short) >= count + _SPARE_TRIES:
                break
        short.sort(key=lambda found: found.distances.sum())
        return (met + short)[:count]
