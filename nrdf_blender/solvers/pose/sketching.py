"""Rough poses for a few targets, the likeliest first: samples of the normalising flow, placed on the floor."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...body.articulation import Posture
from ...body.balance import imbalance
from ...body.human import HIPS, HUMAN, LIMBS
from ...body.kinds import ANY, JUMP_HEIGHT, may_be
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Mask, Y, length, rotvec_to_matrix, split_tilt, transposed
from ...priors.field import JointField
from ...priors.tensors import to_numpy
from ..ik.tasks.frame import FrameTask
from .generation import seeds_of_kind
from .grounding import ANKLES, MAX_DROP
from .proposals import DENSITY_WEIGHT, TEMPERATURE, Proposer, likeliest_first
from .stances import crowding, least_bent, stances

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
_COLUMN, _SHIN = np.linspace(0.45, 1.35, 10), 0.2  # heights of a standing body, over its ankles
_TABLE_HIGH = 0.7  # a body need not bend its knees for a higher target
_STOOP = 0.04  # by which a head may be lower, and its stance as good
_LUCK = 0.15  # by which a seed that suits the targets less may still be chosen

_SPARE_STANCES = 6  # are drawn for each that is used
_CROWDED, _OTHER_KIND = 6, 40  # the costs of a point in the set, and of a pose of another kind
_BULK = [0, HUMAN.index("spine2"), HUMAN.index("head"), *_KNEES]
_TELLING = [HUMAN.index("head"), *(joint for chain in LIMBS for joint in chain)]


@dataclass(frozen=True, eq=False)
class Sketcher:
    field: JointField
    proposer: Proposer
    posed_body: PosedBody
    floor: float  # its height along the proposer's up
    free: frozenset[int]
    targets: Sequence[FrameTask]
    balances: bool = True
    kind: str = ANY

    @property
    def up(self) -> Array:
        return self.proposer.axes[:, 1]

    @property
    def _joints(self) -> list[int]:
        return [target.joint for target in self.targets]

    @property
    def positions(self) -> Array:
        return np.array([target.position for target in self.targets]).reshape(-1, 3)

    def _hints(self) -> tuple[Array, Mask]:
        """The targets, and every joint that no free one moves."""
        body = self.posed_body.body
        above = body.moved_by[:-1] - np.eye(len(HUMAN))
        seen = ~above[:, list(self.free)].any(1) & (0 not in self.free)
        seen[self._joints] = True
        points = body.start.points.copy()
        points[self._joints] = self.positions
        points[0] += body.start.points[HIPS].mean(0) - body.start.points[0]
        return self.levelled(points), seen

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
        return rotvec_to_matrix(np.angle(agreement + _HEADING_PRIOR)[:, None] * self.up)

    def _heights(self, points: Array) -> Array:
        """Of each pose's lowest skin above the floor, in metres."""
        return ((points @ self.up).min(1) - self.floor) / self.posed_body.body.metre - _SKIN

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
        return points - body.metre * self._heights(points)[:, None, None] * self.up

    def levelled(self, points: Array) -> Array:
        """In metres, with Y up from the floor."""
        return (points - self.floor * self.up) @ self.proposer.axes / self.posed_body.body.metre

    def imbalance(self, points: Array) -> Array:
        return imbalance(self.levelled(points), [joint for joint in self._joints if joint in CARRYING])

    @cached_property
    def stands(self) -> bool:
        """The body is on its feet, and its targets give it no cause to leave them."""
        if (
            self.kind not in (ANY, "STAND")
            or 0 not in self.free
            or not self.targets
            or set(self._joints) & set(CARRYING)
        ):
            return False
        heights = self.levelled(self.posed_body.body.start.points)[:, 1]
        is_on_its_feet = heights[ANKLES].min() < _ON_ITS_FEET < heights[[0, *_KNEES]].min()
        return bool(is_on_its_feet and self.levelled(self.positions)[:, 1].max() < _STANDING_REACH)

    @cached_property
    def keeps_its_height(self) -> bool:
        return self.stands and self.levelled(self.positions)[:, 1].min() > _TABLE_HIGH

    def _room_for(self, points: Array) -> Array:
        """How many points of the trunk and the legs are against the set, for poses (poses, joints, 3)."""
        bulk = np.concatenate([points[:, _BULK], (points[:, _KNEES] + points[:, HIPS]) / 2], 1)
        return crowding(self.posed_body, bulk).sum(1)

    def _stances(self, hints: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """Those in which a body has room to stand upright."""
        ankles, turns = stances(hints[ANKLES], hints[self._joints], _SPARE_STANCES * _STANCES, random)
        columns = ankles.mean(1, keepdims=True) + _COLUMN[:, None] * Y
        crowded = crowding(self.posed_body, self.in_rig(np.concatenate([columns, ankles + _SHIN * Y], 1))).sum(1)
        heads = least_bent((ankles @ turns).mean(1), hints[self._joints] @ turns)[HUMAN.index("head")]
        stoops = (heads[:, 1].max() - heads[:, 1]) // _STOOP * self.keeps_its_height
        chosen = np.lexsort([stoops, crowded])[:_STANCES]
        return ankles[chosen], turns[chosen]

    def in_rig(self, levelled: Array) -> Array:
        return self.floor * self.up + self.posed_body.body.metre * levelled @ self.proposer.axes.T

    def _of_the_kind(self, seed: int) -> tuple[Array, Array, list[int], Array]:
        """As `_sampled`. The flow is told a seed that suits the targets, and makes their limbs anew."""
        joints = self._joints
        seeds = to_numpy(seeds_of_kind(self.kind))
        seeds[:, 0] = self.proposer.axes @ seeds[:, 0]
        points = self._placed(seeds, joints, np.tile(self.positions, (len(seeds), 1, 1)))
        drops = self._heights(points) - JUMP_HEIGHT * (self.kind == "JUMP")
        points -= self.posed_body.body.metre * drops[:, None, None] * self.up
        misses = length(points[:, joints] - self.positions).sum(1) / self.posed_body.body.metre
        luck = np.random.default_rng(seed).uniform(0, _LUCK, len(seeds))
        chosen = (misses + luck + _LUCK * self._room_for(points)).argsort()[:_STANCES]

        moved = [joint for chain in LIMBS if set(chain) & set(joints) for joint in chain]
        told = [joint for joint in _TELLING if joint not in (*moved, *joints)]
        places = np.concatenate([np.tile(self.positions, (len(chosen), 1, 1)), points[chosen][:, told]], 1)
        rows = np.zeros((len(chosen), len(HUMAN), 3))
        rows[:, joints + told] = self.levelled(places)
        headings, _ = split_tilt(self.proposer.axes.T @ seeds[chosen, 0])
        seen = np.tile(np.isin(range(len(HUMAN)), joints + told), (len(rows), 1))
        each = _SAMPLES // len(rows)
        poses, densities = self.proposer.sample(rows @ headings, seen, False, True, each, seed, TEMPERATURE)
        return np.concatenate(poses), densities.ravel(), joints + told, places.repeat(each, 0)

    def _sampled(self, seed: int) -> tuple[Array, Array, list[int], Array]:
        """Poses, their log-densities, the joints that were given places, and those places (poses, n, 3)."""
        hints, seen = self._hints()
        joints = self._joints
        rows = hints[None]
        as_faced = rows
        if self.stands:
            ankles, turns = self._stances(hints, np.random.default_rng(seed))
            rows = np.tile(hints, (_STANCES, 1, 1))
            rows[:, ANKLES] = ankles
            as_faced = rows @ turns
            seen[ANKLES] = True
            joints = joints + ANKLES

        each = _SAMPLES // len(rows)
        seen_in_each = np.tile(seen, (len(rows), 1))
        if self.keeps_its_height:
            upright = least_bent(as_faced[:, ANKLES].mean(1), as_faced[:, self._joints])
            for joint in upright.keys() - joints:
                as_faced[:, joint], seen_in_each[:, joint] = upright[joint], True
        poses, densities = self.proposer.sample(as_faced, seen_in_each, False, True, each, seed, TEMPERATURE)
        places = np.tile(self.positions, (_SAMPLES, 1, 1))
        if self.stands:
            feet = self.in_rig(ankles)
            places = np.concatenate([places, feet.repeat(each, 0)], 1)
        return np.concatenate(poses), densities.ravel(), joints, places

    def proposals(self, seed: int) -> list[Posture]:
        body = self.posed_body.body
        is_free = self.kind == ANY or self.stands or 0 not in self.free
        poses, densities, joints, places = self._sampled(seed) if is_free else self._of_the_kind(seed)
        held = sorted(set(range(len(HUMAN))) - self.free)
        poses[:, held] = body.start.pose[held]
        points = self._placed(poses, joints, places)

        misses = length(points[:, joints] - places) / body.metre
        heights = self._heights(points)
        costs = (misses**2).sum(1) / (2 * _SAMPLE_ERROR**2)
        costs += np.minimum(heights, MAX_DROP) ** 2 / (4 * _SAMPLE_ERROR**2)
        costs += _CROWDED * self._room_for(points) + _OTHER_KIND * ~may_be(self.kind, self.levelled(points))
        # Mocap is full of bodies in mid-stride, and this pose is to be held.
        if self.balances and 0 in self.free and self.kind in (ANY, "STAND"):
            ankle_heights = self.levelled(points)[:, ANKLES, 1] - heights[:, None]
            lifted_feet = (ankle_heights > _ON_ITS_FEET) & ~np.isin(ANKLES, self._joints)
            unsteadiness = (self.imbalance(points) / (2 * _SAMPLE_ERROR)) ** 2 + lifted_feet.sum(1)
            costs += np.where(heights < MAX_DROP, unsteadiness, 0)
        order = likeliest_first(points / body.metre, costs - DENSITY_WEIGHT * densities)
        return [body.posture(poses[index], points[index, 0]) for index in itertools.islice(order, _SAMPLES // 2)]
