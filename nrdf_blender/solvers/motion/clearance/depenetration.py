"""Takes the limbs of a take out of the body and the set, smoothly in time.

Clearing each frame alone would hold a hand at the belly and then pop it to the back. So each interval of frames
gets one `WayOut`, which becomes a constraint of `solve_take`. The exact mesh check then finds what is left, and
that is tried in shorter intervals. An overlap that has no way out in proportion to its depth stays.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ....collision.clip_bodies import Bodies, PosedBodyAt
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, Indices, Mask, length, slerp
from ....priors.field import JointField
from ....rig.clip import Clip
from ....work import Work, part_of
from ...pose.depenetration import free_limbs
from ...take.constraints.past import Past
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.stay_near import StayNear, even_costs
from ...take.terms import TakeConstraint, TakeTask
from ..world import rig_motion
from .overlap_kinds import DEEP, allowance_for
from .way_out import WayOut

Solver = Callable[[Motion, Sequence[TakeTask], Sequence[TakeConstraint], Mask], Work[Motion]]

_LONGEST_INTERVALS = (1.5, 1.5, 0.6, 0.6, 0.3, 0.3, 0.3)  # seconds, in each round; a longer one is taken in parts
_MAX_GAP = 0.25  # seconds; penetrating frames that are no further apart belong to one interval
_SMOOTHING = 0.095  # seconds
_FADE = 0.7  # seconds around an interval, in which the limb may move
_ROUNDING = 1e-5  # radians
_MAX_SPEED = 1.0  # metres a second at which a correction may change


def _intervals(times: Array, frames: Indices, longest: float) -> Iterator[Indices]:
    for run in np.split(frames, 1 + np.flatnonzero(np.diff(times[frames]) > _MAX_GAP)):
        if len(run):
            yield from filter(len, np.array_split(run, 1 + int(np.ptp(times[run]) / longest)))


class Clearing:
    def __init__(
        self,
        field: JointField,
        clip: Clip,
        movable: set[int],
        posed_body_at: PosedBodyAt | None,
        pinned: Mask | None = None,
        suspects: Mask | None = None,
    ) -> None:
        """Limbs stay where `pinned`, (frames, limbs). A frame with all of them pinned is a key.

        With `suspects`, no other frame is looked at, even once it has changed: the caller does that.
        """
        self._field = field
        self._movable = movable
        self._pairs = collision_pairs(clip.binding.tree)
        self._times = clip.times
        self._pinned = np.zeros((len(clip), len(self._pairs.limbs)), bool) if pinned is None else pinned
        self._bodies = Bodies(clip, posed_body_at, np.flatnonzero(self._pinned.all(1)))
        self._suspects = self._bodies.suspects() if suspects is None else suspects
        self._in_sight = np.ones(len(clip), bool) if suspects is None else suspects
        self._original, _ = clip.joints()
        self._poses = self._original.copy()  # in the rig's space, as they now stand
        self._penetrating = np.zeros_like(self._pinned)
        self._goes_round = np.zeros_like(self._pinned)  # where a limb is on its way round something
        self._ways: list[Past] = []
        self._tried: set[tuple[int, bytes]] = set()
        # How far each limb's joints have to be from where they were, in metres. NaN where that is open.
        self._demands = np.where(self._pinned[..., None, None], np.zeros((3, 3)), np.nan)

    def cleared(
        self,
        motion: Motion,
        constraints: Sequence[TakeConstraint] = (),
        solve: Solver = solve_take,
        holds: Sequence[During] = (),
    ) -> Work[tuple[Motion, Mask]]:
        """`motion` is the clip's, in any space. Also returns where limbs still penetrate, (frames, limbs).

        `holds` join both hands, so that one arm gives way with the other.
        """
        yield from part_of(self._detect(self._suspects & ~self._pinned.all(1)), 0, 0.5)
        stay = StayNear(motion, even_costs(motion), _SMOOTHING, on_hinges=False)
        shares = np.linspace(0.5, 1, 3 * len(_LONGEST_INTERVALS) + 1).tolist()
        for done, longest in enumerate(_LONGEST_INTERVALS):
            start, found, solved, end = shares[3 * done : 3 * done + 4]
            known = len(self._ways)
            before = self._poses.copy()
            yield from part_of(self._find_ways(longest), start, found)
            if len(self._ways) == known:
                continue
            held = self._held_but_around(self._ways[known:])
            for hold in holds:
                arms = sorted(self._movable.intersection(np.ravel(self._pairs.limbs[2:]).tolist()))
                held[np.ix_(hold.on_frames(len(held)) & ~held[:, arms].all(1), arms)] = False
            tasks: list[TakeTask] = [stay, *holds, *filter(self._moves_a_prop, self._ways[known:])]
            motion = yield from part_of(solve(motion, tasks, [*self._ways, *constraints], held), found, solved)
            has_turned = np.abs(motion.poses - before).max((2, 3)) > _ROUNDING
            has_turned[:, 0] = False  # the root is held, and in another space
            self._poses = np.where(has_turned[..., None, None], motion.poses, before)
            yield from part_of(self._detect(has_turned.any(1), before), solved, end)
        return motion, self._penetrating

    def _moves_a_prop(self, way: Past) -> bool:
        return self._bodies.at(way.frames[0]).holds_a_prop(self._pairs.limbs.index(way.joints))

    def _detect(self, in_doubt: Mask, before: Array | None = None) -> Work[None]:
        """`before` are the poses when it was last called."""
        frames = np.flatnonzero(in_doubt & self._in_sight).tolist()
        for done, frame in enumerate(frames):
            was_clear = not self._penetrating[frame].any()
            stuck = self._bodies.at(frame).stuck(
                self._poses[frame], before[frame] if before is not None and was_clear else None
            )
            self._penetrating[frame] = False
            self._penetrating[frame, stuck] = ~self._pinned[frame, stuck]
            yield done / len(frames)

    def _priority(self, limb: int, frames: Indices) -> tuple[bool, float]:
        """The lowest is first: arms give way to legs, and the limb that moves more to the one that rests."""
        chain = self._pairs.limbs[limb]
        rotations = self._original[max(0, frames[0] - 1) : frames[-1] + 2, chain[:2]]
        return chain in self._pairs.legs, -float(np.abs(np.diff(rotations, axis=0)).sum() / len(rotations))

    def _find_ways(self, longest: float) -> Work[None]:
        intervals = [
            (limb, frames)
            for limb in free_limbs(self._movable, self._pairs.limbs)
            for frames in _intervals(self._times, np.flatnonzero(self._penetrating[:, limb]), longest)
        ]
        intervals.sort(key=lambda interval: self._priority(*interval))
        before = self._poses.copy()
        for done, (limb, frames) in enumerate(intervals):
            is_freed = [
                not np.array_equal(self._poses[frame], before[frame])
                and self._bodies.at(frame).is_clear(self._poses[frame], limb)
                for frame in frames
            ]  # by a limb that went first
            if not all(is_freed):
                self._find_way(limb, frames[np.logical_not(is_freed)])
            yield done / len(intervals)

    def _find_way(self, limb: int, frames: Indices) -> None:
        attempt = limb, self._poses[frames].round(3).tobytes()
        if attempt in self._tried:
            return
        self._tried.add(attempt)
        chain = self._pairs.limbs[limb]
        bodies = [self._bodies.at(frame) for frame in frames]
        allowance = DEEP if self._goes_round[frames, limb].any() else allowance_for(bodies, limb)
        found = WayOut(self._field, bodies, self._poses[frames], limb, self._movable).find(allowance)
        if found is None:
            return
        clear, directions = found
        body = bodies[0].body
        after = body.posture(clear, np.zeros(3)).points[:, chain]
        before = body.posture(self._original[frames], np.zeros(3)).points[:, chain]
        moves = (after - before) / body.metre
        fits = (length(moves).max(1) <= allowance.max_move) & self._is_gradual(limb, frames, moves)
        if fits.any():
            self._ways.append(Past(frames[fits], chain, clear[fits][:, chain], directions[fits]))
            self._poses[frames[fits]] = clear[fits]
            self._demands[frames[fits], limb] = moves[fits]
            self._goes_round[self._around(frames), limb] |= allowance is DEEP

    def _is_gradual(self, limb: int, frames: Indices, moves: Array) -> Mask:
        """Whether there is time to get there from each key, and from any way out to the other side."""
        others = np.setdiff1d(self._around(frames), frames)
        demands = self._demands[others, limb]
        is_opposed = np.einsum("fjx,ojx->fo", moves, demands) <= 0
        speeds = length(moves[:, None] - demands).max(-1) / np.abs(self._times[frames, None] - self._times[others])
        return ~(is_opposed & (speeds > _MAX_SPEED)).any(1)

    def _around(self, frames: Indices) -> Indices:
        return np.arange(*np.searchsorted(self._times, self._times[frames[[0, -1]]] + (-_FADE, _FADE)))

    def _held_but_around(self, ways: list[Past]) -> Mask:
        held = np.ones((len(self._times), len(self._field.tree) + 1), bool)
        for way in ways:
            frames = self._around(way.frames)
            frames = frames[~self._pinned[frames, self._pairs.limbs.index(way.joints)]]
            held[np.ix_(frames, sorted(self._movable.intersection(way.joints)))] = False
        return held


def depenetrate_clip(
    field: JointField,
    clip: Clip,
    movable: set[int],
    posed_body_at: PosedBodyAt | None,
    pinned: Mask | None = None,
    share: float = 1,
) -> Work[tuple[Clip, Mask]]:
    """As `Clearing`, for a clip that has no other goals. Below 1, `share` goes part of the way."""
    motion = rig_motion(clip)
    cleared, stuck = yield from Clearing(field, clip, movable, posed_body_at, pinned).cleared(motion)
    return clip if cleared is motion else clip.posed(slerp(motion.poses, cleared.poses, min(share, 1))), stuck
