"""Whole poses from a few goals: the flow proposes, and the solver meets the goals, on the floor and clear."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...body.articulation import Posture
from ...body.human import HIPS, HUMAN, LIMBS
from ...collision.collider import STILL
from ...collision.posed_body import PosedBody
from ...collision.skin import SkinCollider
from ...geometry.matrices import Array, degrees_apart, length, rotvec_to_matrix, split_tilt
from ...priors.field import JointField
from ..ik.collision_free import CLEARANCE, Flow, Goal, State
from ..ik.costs import Limits, whole_body
from ..ik.fitting import Aim, Fitter
from .proposals import Proposer, likeliest_first
from .reach import MET, Reach

_SAMPLES, _HEAT = 96, 0.75
_DOUBT = 0.035  # metres by which a good sample misses a goal
_TOUCHING, _DROP = (
    0.07,
    0.3,
)  # metres: what is this near the lowest skin shares the weight, and how far a body falls
_FLAT = 35  # degrees; a foot that is tilted more is on its toes
_PUSHES, _STEPS = 5, 10
_ANKLES, CARRYING = [chain[2] for chain in LIMBS[:2]], (0, *LIMBS[0], *LIMBS[1])
_SUPPORTS = [[0, *HIPS], *([chain[2], *HUMAN.children(chain[2])] for chain in LIMBS), *([c[1]] for c in LIMBS[:2])]


class Suggestion(NamedTuple):
    posture: Posture
    left: Array  # the distance to each goal, in metres of an adult


@dataclass(frozen=True, eq=False)
class Suggester:
    field: JointField
    proposer: Proposer
    posed_body: PosedBody
    floor: float  # its height along the proposer's up
    free: frozenset[int]
    goals: Sequence[Goal]

    @property
    def _up(self) -> Array:
        return self.proposer.axes[:, 1]

    def _hints(self) -> tuple[Array, np.ndarray]:
        """The goals, and every joint that no free one moves."""
        body = self.posed_body.body
        points, above = body.start.points.copy(), body.moved_by[:-1] - np.eye(len(HUMAN))
        seen = ~above[:, list(self.free)].any(1) & (0 not in self.free)
        for goal in self.goals:
            points[goal.joint], seen[goal.joint] = goal.point, True
        points[0] += body.start.points[HIPS].mean(0) - body.start.points[0]
        return (points - self.floor * self._up) @ self.proposer.axes / self.posed_body.collider.metre, seen

    def _proposals(self, seed: int) -> list[Posture]:
        body, axes, metre = self.posed_body.body, self.proposer.axes, self.posed_body.collider.metre
        hints, seen = self._hints()
        (poses,), (densities,) = self.proposer.sample(hints[None], seen[None], False, True, _SAMPLES, seed, _HEAT)
        poses = np.where(np.isin(range(len(HUMAN)), list(self.free))[:, None, None], poses, body.start.pose)
        joints, wanted = [g.joint for g in self.goals], np.array([g.point for g in self.goals]).reshape(-1, 3)
        points, roots = self.proposer.frames(poses)[..., :3, 3], np.tile(body.start.points[0], (len(poses), 1))
        if 0 in self.free:
            turns = axes @ split_tilt(axes.T @ poses[:, 0])[0].swapaxes(1, 2) @ axes.T  # to face as it does now
            if len(joints) > 1:  # or else as the goals say, as far as they do
                own, theirs = (
                    ((p - p.mean(-2, keepdims=True)) @ axes / metre) @ (1j, 0, 1)
                    for p in (points[:, joints], wanted)
                )
                turns = rotvec_to_matrix(np.angle(own.conj() @ theirs + 0.01)[:, None] * self._up)
            poses[:, 0], points = turns @ poses[:, 0], points @ turns.swapaxes(1, 2)
            anchors = (wanted, points[:, joints]) if joints else (body.start.points[HIPS], points[:, HIPS])
            roots = (anchors[0] - anchors[1]).mean(1)
        heights = ((points @ self._up).min(1) + roots @ self._up - self.floor) / metre - 0.03
        if 0 in self.free and not joints:
            roots, heights = roots - metre * heights[:, None] * self._up, 0 * heights
        misses = length(points[:, joints] + roots[:, None] - wanted) / metre
        costs = (misses**2).sum(1) / (2 * _DOUBT**2) + np.minimum(heights, _DROP) ** 2 / (4 * _DOUBT**2)
        if 0 in self.free:
            costs += np.where(heights < _DROP, self._unsteadiness((points + roots[:, None]) / metre), 0)
        order = likeliest_first((points + roots[:, None]) / metre, costs - 0.1 * densities)
        return [body.posture(poses[index], roots[index]) for index in itertools.islice(order, _SAMPLES // 2)]

    def _unsteadiness(self, points: Array) -> Array:
        """Mocap is full of bodies in mid-stride. A pose that is to be held has its weight over what carries it."""
        points = points @ self.proposer.axes
        clearance = points[..., 1] - points[..., 1].min(1, keepdims=True)
        carrying = np.isin(range(len(HUMAN)), [goal.joint for goal in self.goals if goal.joint in CARRYING])
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        ahead = (points - points.mean(1, keepdims=True))[..., [0, 2]] @ [np.cos(turns), np.sin(turns)]
        overhang = -np.where(((clearance < 2 * _TOUCHING) | carrying)[..., None], ahead, -np.inf).max(1).min(1)
        lifted = (clearance[:, _ANKLES] > 2 * _TOUCHING) & ~carrying[_ANKLES]
        return (overhang.clip(0) / (2 * _DOUBT)) ** 2 + lifted.sum(1)

    def _heights(self, posture: Posture) -> Array:
        """Of each joint's lowest skin above the floor, in the rig's units."""
        assert isinstance(collider := self.posed_body.collider, SkinCollider)
        return collider.lowest(posture.frames, self._up) - self.floor - 0.6 * CLEARANCE * collider.metre

    def _grounded(self, posture: Posture) -> tuple[Posture, list[Aim]]:
        """Feet near the floor are laid flat, and aims put the lowest parts on it, unless the body hangs."""
        body, axes, metre = self.posed_body.body, self.proposer.axes, self.posed_body.collider.metre
        held, heights, pose = (
            {goal.joint: goal for goal in self.goals},
            self._heights(posture),
            posture.pose.copy(),
        )
        level = max(min(heights.min(), _DROP * metre), 0) + _TOUCHING * metre
        pinned = [
            goal.joint
            for goal in self.goals
            if goal.turn is not None and not self.free & {*HUMAN.children(goal.joint)}
        ]
        groups = [
            g
            for g in _SUPPORTS
            if body.moved_by[g[0], list(self.free)].any() and not body.moved_by[g[0], pinned].any()
        ]
        groups = [
            g
            for g in groups
            if heights[g].min()
            < (level if g[0] in _ANKLES and g[0] not in held else 0.03 * metre * (g[0] in held))
        ]
        for ankle, toe in (g for g in groups if g[0] in _ANKLES and g[0] in self.free):
            heading, tilt = split_tilt(axes.T @ posture.rotations[ankle])
            low = ankle in held and posture.points[ankle] @ self._up - self.floor < 2 * _TOUCHING * metre
            if (low or degrees_apart(tilt, np.eye(3)) < _FLAT) and getattr(held.get(ankle), "turn", None) is None:
                pose[ankle] = posture.rotations[HUMAN.parents[ankle]].T @ axes @ heading
                pose[toe] = np.eye(3) if toe in self.free else pose[toe]
        heights, aims = self._heights(posture := body.posture(pose, posture.points[0])), []
        for group in groups:
            joint, drop, turn = group[0], heights[group].min() * self._up, posture.rotations[group[0]]
            if joint not in held:
                aims.append(
                    Aim(
                        joint,
                        posture.points[joint] - drop,
                        turn if joint in _ANKLES else None,
                        0.5,
                        self._up[None],
                    )
                )
            elif joint in _ANKLES and held[joint].turn is None:  # it can only tilt out of the floor
                toe = posture.points[group[1]] - min(heights[group[1]], 0) * self._up
                aims += [Aim(group[1], toe, None, 0.5, self._up[None]), Aim(joint, held[joint].point, turn, 0.2)]
        return posture, aims

    def _is_clear(self, state: State) -> bool:
        """Of the body, and of the obstacles, which not even a thigh or a foot may be in."""
        in_something = any(other == STILL for _, other in state.crossings)
        return not in_something and not any(self.posed_body.blames(state.crossings, n) for n in range(len(LIMBS)))

    def _solved(self, posture: Posture) -> Suggestion | None:
        body, collider, costs = self.posed_body.body, self.posed_body.collider, whole_body(self.free)
        limits, aims = Limits(self.field, posture.pose, strict=True), [Aim.of(goal) for goal in self.goals]
        fitter, flow = Fitter(body, collider.metre, costs, limits), Flow(body, collider, costs, limits)
        posture, supports = self._grounded(fitter.exactly(posture, aims, 3))
        posture = fitter.exactly(posture, aims + supports, 6)
        if any(
            length(aim.miss(posture)) > MET * collider.metre for aim in aims
        ):  # the goals come before the floor
            posture = fitter.exactly(posture, aims, 4)
        state = pushed = flow.state(posture)
        for _ in range(_PUSHES):
            pushed = pushed if self._is_clear(pushed) else flow.outward(pushed)
        if pushed is not state and self.goals and self._is_clear(pushed):
            reach = Reach(flow, pushed.posture, set(range(len(HUMAN))))
            pushed = reach.straight(pushed, self.goals, _STEPS, 0.7 * MET)
        buried = any(
            self.posed_body.is_buried(pushed.posture, n) for n, chain in enumerate(LIMBS) if flow.moving[chain[2]]
        )
        if buried or not self._is_clear(pushed):
            return None
        return Suggestion(pushed.posture, flow.distances(pushed, self.goals))

    def suggest(self, seed: int, count: int) -> list[Suggestion]:
        """Clear poses, likeliest first. Where too few meet the goals, the nearest make up the number."""
        met: list[Suggestion] = []
        short: list[Suggestion] = []
        for posture in self._proposals(seed):
            if found := self._solved(posture):
                (met if found.left.max(initial=0) <= MET else short).append(found)
            if len(met) == count or len(short) >= count + 8:
                break
        return (met + sorted(short, key=lambda found: found.left.sum()))[:count]
