"""Takes the limbs of a motion out of the body, smoothly in time.

Depenetrating each frame alone would hold a hand at the belly and then pop it to the back. So each interval of
frames leaves by one exit, the shortest that is clear throughout. This module finds the intervals and puts
them in order, and `limb_exit` solves each.
"""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ...collision.pairs import collision_pairs
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Indices, Mask
from ...priors.field import JointField
from ...work import Work
from ..pose.depenetration import depenetrate_limb, free_limbs
from .limb_exit import LimbInterval, MotionProblem

_MAX_GAP = 0.25  # seconds; penetrating frames that are no further apart belong to one interval
_MAX_INTERVAL = 1.5  # seconds; a longer one is taken in parts
_SPEED_PADDING = 2  # frames on either side of an interval that count toward the limb's speed
_CACHED_BODIES = 256  # frames
_DETECTION_PROGRESS = 0.4  # the fraction of the work that finding the penetrations takes


def _intervals(times: Array, frames: Indices) -> list[Indices]:
    """The penetrating `frames` of a limb, in groups that each leave by one exit."""
    if not len(frames):
        return []
    run_starts = 1 + np.flatnonzero(np.diff(times[frames]) > _MAX_GAP)
    intervals = []
    for run in np.split(frames, run_starts):
        part_count = 1 + int(np.ptp(times[run]) / _MAX_INTERVAL)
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
    found = [frame for frame in frames if not problem.posed_body(frame).is_clear(problem.poses[frame], limb)]
    return np.array(found, int)


def _solve_interval(problem: MotionProblem, limb: int, frames: Indices, postponed: Indices) -> bool:
    """Moves the limb in `problem.poses`. Returns whether an exit was found."""
    interval = LimbInterval(problem, limb, frames, postponed)
    choice = interval.choose_exit()
    if choice is None:
        return False
    poses = interval.follow_exit(*choice)
    problem.poses[interval.frames] = poses

    # What the smooth exit leaves is solved frame by frame.
    has_moved = (poses != interval.poses).any((1, 2, 3))
    to_check = interval.frames[interval.must_be_clear & has_moved]
    for frame in _still_penetrating(problem, limb, to_check):
        body = problem.posed_body(frame)
        solved = depenetrate_limb(problem.field, body, problem.poses[frame], limb, problem.movable)
        if solved is not None:
            problem.poses[frame] = solved
    return True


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
    posed_body = functools.lru_cache(_CACHED_BODIES)(posed_body)
    problem = MotionProblem(field, posed_body, poses.copy(), times, movable, pinned)

    penetrating = np.zeros(pinned.shape, bool)
    unpinned_suspects = [frame for frame in suspects if not pinned[frame].all()]
    for done, frame in enumerate(unpinned_suspects):
        penetrating[frame, posed_body(frame).stuck(poses[frame])] = True
        yield _DETECTION_PROGRESS * done / len(unpinned_suspects)
    penetrating &= ~pinned

    intervals = []
    for limb in free_limbs(movable, collision_pairs(field.tree).limbs):
        for frames in _intervals(times, np.flatnonzero(penetrating[:, limb])):
            intervals.append((limb, frames))
    intervals.sort(key=lambda interval: _priority(problem, *interval))

    for done, (limb, frames) in enumerate(intervals):
        penetrating[frames, limb] = False
        postponed = np.flatnonzero(penetrating[:, limb])
        remaining = _still_penetrating(problem, limb, frames)  # an earlier interval may have freed some
        if len(remaining) and not _solve_interval(problem, limb, remaining, postponed):
            penetrating[remaining, limb] = True
        yield _DETECTION_PROGRESS + (1 - _DETECTION_PROGRESS) * done / len(intervals)

    # A limb that found no exit may since have been freed by another.
    for frame in np.flatnonzero(penetrating.any(1)):
        penetrating[frame] = False
        penetrating[frame, posed_body(frame).stuck(problem.poses[frame])] = True
    return problem.poses, penetrating
