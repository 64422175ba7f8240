"""Takes the limbs of a motion out of the body, smoothly in time.

Depenetrating each frame alone would hold a hand at the belly and then pop it to the back. So each interval of
frames leaves by one exit, the shortest that is clear throughout. This module finds the intervals and puts
them in order, and `limb_exit` solves each. What is left is tried again in shorter intervals. No frame is ever
solved alone, and an overlap that has no exit in proportion to its depth stays.
"""

import functools
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from ....collision.pairs import collision_pairs
from ....collision.posed_body import PosedBody
from ....geometry.matrices import Array, Indices, Mask
from ....priors.field import JointField
from ....work import Work, part_of
from ...pose.depenetration import free_limbs
from .limb_exit import LimbInterval, MotionProblem

_MAX_GAP = 0.25  # seconds; penetrating frames that are no further apart belong to one interval
_MAX_INTERVALS = (1.5, 0.6, 0.3)  # seconds, in each pass; a longer one is taken in parts
_SPEED_PADDING = 2  # frames on either side of an interval that count toward the limb's speed
_CACHED_BODIES = 256  # frames
_PASS_PROGRESS = (0.4, 0.8, 0.85, 0.9)  # fractions of the work at which the passes start, and the last ends


def _intervals(times: Array, frames: Indices, max_seconds: float) -> list[Indices]:
    """The penetrating `frames` of a limb, in groups that each leave by one exit."""
    if not len(frames):
        return []
    run_starts = 1 + np.flatnonzero(np.diff(times[frames]) > _MAX_GAP)
    intervals = []
    for run in np.split(frames, run_starts):
        part_count = 1 + int(np.ptp(times[run]) / max_seconds)
        intervals += [part for part in np.array_split(run, part_count) if len(part)]
    return intervals


def _priority(problem: MotionProblem, limb: int, frames: Indices) -> tuple[bool, float]:
    """The lowest is solved first: arms give way to legs, and the limb that moves more to the one that rests."""
    pairs = collision_pairs(problem.field.tree)
    chain = pairs.limbs[limb]
    first = max(0, frames[0] - _SPEED_PADDING)
    last = frames[-1] + _SPEED_PADDING
    rotations = problem.poses[first : last + 1, chain[:2]]
    speed = np.abs(np.diff(rotations, axis=0)).sum() / len(rotations)
    return chain in pairs.legs, -float(speed)


def _still_penetrating(problem: MotionProblem, limb: int, frames: Indices) -> Indices:
    found = []
    for frame in frames:
        pose = problem.poses[frame]
        is_untouched = np.array_equal(pose, problem.original[frame])
        if is_untouched or not problem.posed_body(frame).is_clear(pose, limb):
            found.append(frame)
    return np.array(found, int)


def _solve_interval(problem: MotionProblem, limb: int, frames: Indices) -> None:
    """Moves the limb in `problem`, if it has an exit."""
    interval = LimbInterval(problem, limb, frames)
    solution = interval.solve()
    if solution is None:
        return
    problem.poses[interval.frames] = solution.poses
    problem.allowed_moves[interval.frames, limb] = solution.allowed_moves
    problem.penetrating[frames, limb] = False
    problem.penetrating[interval.frames, limb] |= solution.colliding


def _solve_pass(problem: MotionProblem, max_seconds: float, tried: set[tuple[int, ...]]) -> Work[None]:
    """Solves each interval once. `tried` gathers the limb and frames of each, so that none is tried twice."""
    intervals = []
    for limb in free_limbs(problem.movable, collision_pairs(problem.field.tree).limbs):
        for frames in _intervals(problem.times, np.flatnonzero(problem.penetrating[:, limb]), max_seconds):
            intervals.append((limb, frames))
    intervals.sort(key=lambda interval: _priority(problem, *interval))

    for done, (limb, frames) in enumerate(intervals):
        remaining = _still_penetrating(problem, limb, frames)  # an earlier interval may have freed some
        problem.penetrating[frames, limb] = False
        problem.penetrating[remaining, limb] = True
        attempt = (limb, *remaining.tolist())
        if len(remaining) and attempt not in tried:
            tried.add(attempt)
            _solve_interval(problem, limb, remaining)
        yield done / len(intervals)


def _detect(problem: MotionProblem, frames: list[int]) -> Work[None]:
    """Brings `problem.penetrating` up to date in these frames."""
    for done, frame in enumerate(frames):
        stuck = problem.posed_body(frame).stuck(problem.poses[frame])
        problem.penetrating[frame] = False
        problem.penetrating[frame, stuck] = ~problem.pinned[frame, stuck]
        yield done / len(frames)


def depenetrate_limbs(
    field: JointField,
    posed_body: Callable[[int], PosedBody],
    poses: Array,
    times: Array,
    movable: set[int],
    suspects: Iterable[int],
    pinned: Mask,
) -> Work[tuple[Array, Mask]]:
    """Yields its progress. Returns poses (frames, joints, 3, 3), and where limbs still penetrate, (frames, limbs).

    `times` is in seconds. Only the frames in `suspects` are looked at, and limbs stay where `pinned`,
    (frames, limbs).
    """
    problem = MotionProblem(
        field,
        functools.lru_cache(_CACHED_BODIES)(posed_body),
        times,
        movable,
        pinned,
        original=poses,
        penetrated=np.zeros(pinned.shape, bool),
        poses=poses.copy(),
        penetrating=np.zeros(pinned.shape, bool),
        allowed_moves=np.zeros(pinned.shape),
    )
    unpinned_suspects = [frame for frame in suspects if not pinned[frame].all()]
    yield from part_of(_detect(problem, unpinned_suspects), 0, _PASS_PROGRESS[0])
    problem.penetrated[:] = problem.penetrating

    tried: set[tuple[int, ...]] = set()
    for max_seconds, (start, end) in zip(_MAX_INTERVALS, pairwise(_PASS_PROGRESS), strict=True):
        yield from part_of(_solve_pass(problem, max_seconds, tried), start, end)

    # A limb that found no exit may since have been freed by another, and an upper arm may have met a clear hand.
    has_moved = (problem.poses != poses).any((1, 2, 3))
    in_doubt = np.flatnonzero(problem.penetrating.any(1) | has_moved).tolist()
    yield from part_of(_detect(problem, in_doubt), _PASS_PROGRESS[-1], 1)
    return problem.poses, problem.penetrating
