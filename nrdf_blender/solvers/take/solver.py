"""Solves a take: the correction of every frame that best meets some tasks, within some constraints.

Each Gauss-Newton step (see `step`) is shortened until the true cost falls. A long take is solved in overlapping
windows, each of which starts from the last frames of the one before.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...geometry.matrices import Array, Indices, Mask
from ...work import Work, part_of
from ..curves.runs import runs
from ..ik.solver import MAX_ROTATION
from ..measures import TINY
from .motion import Motion
from .step import REACH, Unknowns, take_step
from .terms import TakeConstraint, TakeTask, Window

STEPS = 8
_WINDOW = 24_000  # unknowns; this bounds the memory, and the time between two reports of progress
_OVERLAP = 1.0  # seconds at the end of a window that the next one solves again
_DAMPING = 1e-4  # square metres a square radian; it keeps a nearly straight limb from overshooting
_LENGTHS = (1.0, 0.5, 0.2, 0.05)  # of a step, tried in turn
_CONVERGED = 0.02  # of the cost; a step that gains less is the last


@dataclass(frozen=True, eq=False)
class Solution:
    motions: list[Motion]
    shared: dict[str, Array]


@dataclass(frozen=True, eq=False)
class _Problem:
    tasks: Sequence[TakeTask]
    constraints: Sequence[TakeConstraint]
    free: Mask  # (frames, characters, freedoms)
    steps: int


class _State:
    """A window, with what the tasks and constraints say of it."""

    def __init__(self, problem: _Problem, window: Window) -> None:
        self.window = window
        self.objectives = [rows for task in problem.tasks for rows in task.objectives(window)]
        self.inequalities = [rows for limit in problem.constraints for rows in limit.inequalities(window)]
        misses = sum((rows.cost * rows.residual**2).sum() for rows in self.objectives)
        breaches = sum((rows.cost * rows.residual.clip(0) ** 2).sum() for rows in self.inequalities)
        self.cost = float(misses + breaches)


def _moved(window: Window, unknowns: Unknowns, change: Array) -> Window:
    by_place = np.append(change, 0)[unknowns.numbers]
    postures = [
        body.changed(posture, by_place[window.of(character).places, : body.freedoms])
        for character, (body, posture) in enumerate(zip(window.bodies, window.postures, strict=True))
    ]
    shared = {name: window.shared[name] + change[columns] for name, columns in unknowns.shared.items()}
    return dataclasses.replace(window, postures=postures, shared={**window.shared, **shared})


def _are_rotations(window: Window, unknowns: Unknowns) -> Mask:
    are_rotations = np.zeros(unknowns.count + 1, bool)  # the last one stands for all that are held
    for character, body in enumerate(window.bodies):
        are_rotations[unknowns.numbers[window.of(character).places, : body.freedoms - 3]] = True
    return are_rotations[:-1]


def _bounded(change: Array, are_rotations: Mask, window: Window, unknowns: Unknowns) -> Array:
    """Shortened where a joint would turn too far for its linear model, and gradually around there."""
    by_frame = unknowns.numbers.reshape(len(window.frames), -1)
    largest = np.append(np.abs(change) * are_rotations, 0)[by_frame].max(1)
    excess = np.maximum(1, largest / MAX_ROTATION)
    shares = 1 / gaussian_filter1d(maximum_filter1d(excess, 4 * REACH + 1), REACH)
    frames, _ = np.nonzero(by_frame >= 0)
    return change * np.pad(shares[frames], (0, unknowns.count - unknowns.banded), constant_values=shares.min())


def _solve_window(
    problem: _Problem, present: Solution, frames: Indices, free: Mask, with_shared: bool
) -> Work[tuple[Window, Array]]:
    """`free` is for these frames. Also returns how well they tell the shared unknowns."""
    bodies = [motion.body(frames) for motion in present.motions]
    times = present.motions[0].times[frames]
    window = Window(frames, times, bodies, [body.start for body in bodies], present.shared, free.any(0))
    unknowns = Unknowns.of(free.reshape(-1, free.shape[-1]), present.shared if with_shared else {})
    are_rotations = _are_rotations(window, unknowns)
    damping = np.where(are_rotations, _DAMPING, TINY)

    state = _State(problem, window)
    for done in range(problem.steps):
        step = take_step(unknowns, state.objectives, state.inequalities, damping, len(bodies))
        change = _bounded(step.change, are_rotations, window, unknowns)
        before = state.cost
        for share in _LENGTHS:
            tried = _State(problem, _moved(state.window, unknowns, share * change))
            if tried.cost < before:
                state = tried
                break
        yield (done + 1) / problem.steps
        if before - state.cost < _CONVERGED * before + TINY:
            break
    return state.window, step.information


def _windows(free: Mask, overlap: int) -> Iterator[tuple[int, int]]:
    """The first frame that each may change, and the one after its last. What is all held is passed over."""
    in_reach = maximum_filter1d(free.any((1, 2)), REACH, mode="constant")
    for first, last in runs(in_reach):
        size = max(_WINDOW // free[first : last + 1].any(0).sum(), 4 * overlap)
        count = math.ceil(max(1, last + 1 - first - overlap) / (size - overlap))
        starts = np.linspace(first, last + 1 - overlap, count + 1).astype(int)
        yield from zip(starts[:-1], starts[1:] + overlap, strict=True)


def _agreed(problem: _Problem, given: Solution, windows: list[tuple[int, int]]) -> Work[Solution]:
    """With the shared unknowns at the mean of what each window finds by itself, by how well it tells them."""
    informations = []
    votes = []
    starts = [first for first, _ in windows]
    for done, (first, stop) in enumerate(zip(starts, [*starts[1:], windows[-1][1]], strict=True)):
        work = _solve_window(problem, given, np.arange(first, stop), problem.free[first:stop], with_shared=True)
        window, information = yield from part_of(work, done / len(windows), (done + 1) / len(windows))
        informations.append(information)
        votes.append(information @ np.concatenate([*window.shared.values()]))
    mean = np.linalg.solve(np.sum(informations, 0), np.sum(votes, 0))
    values = np.split(mean, np.cumsum([*map(len, given.shared.values())])[:-1])
    return Solution(given.motions, dict(zip(given.shared, values, strict=True)))


def _sweep(problem: _Problem, given: Solution, windows: list[tuple[int, int]]) -> Work[Solution]:
    """Solves each window in turn, between the frames around it."""
    motions = [replace(motion, poses=motion.poses.copy(), points=motion.points.copy()) for motion in given.motions]
    present = Solution(motions, given.shared)
    for done, (first, stop) in enumerate(windows):
        following = windows[done + 1] if done + 1 < len(windows) else None
        goes_on = following is not None and following[0] < stop
        frames = np.arange(max(0, first - REACH), stop if goes_on else min(len(problem.free), stop + REACH))
        free = problem.free[frames] & ((frames >= first) & (frames < stop))[:, None, None]
        work = _solve_window(problem, present, frames, free, with_shared=len(windows) == 1)
        window, _ = yield from part_of(work, done / len(windows), (done + 1) / len(windows))
        present = Solution(motions, dict(window.shared))
        for character, (motion, posture) in enumerate(zip(motions, window.postures, strict=True)):
            motion.poses[frames], motion.points[frames] = posture.pose, posture.points
            if following and goes_on:  # the root of the frames to come starts as far off as it has got
                shift = motion.points[stop - 1, 0] - given.motions[character].points[stop - 1, 0]
                may_shift = problem.free[stop : following[1], character, 3 * len(motion.tree)]
                motion.points[stop : following[1]] += may_shift[:, None, None] * shift
    return present


def solve_together(
    motions: Sequence[Motion],
    tasks: Sequence[TakeTask],
    constraints: Sequence[TakeConstraint] = (),
    held: Sequence[Mask | bool] | None = None,
    shared: Mapping[str, Array] | None = None,
    steps: int = STEPS,
    windowed: bool = True,
) -> Work[Solution]:
    """Several characters in one world and on the same frames. `For` gives a task to any but the first.

    `held` is as in `solve_take`, for each. `shared` has the first values of the whole take's unknowns.
    A task that joins far frames needs a take that is not `windowed`.
    """
    count = len(motions[0])
    free = np.zeros((count, len(motions), 3 * (max(len(motion.tree) for motion in motions) + 1)), bool)
    for character, motion in enumerate(motions):
        own = np.broadcast_to(False if held is None else held[character], (count, len(motion.tree) + 1))
        free[:, character, : 3 * own.shape[1]] = ~own.repeat(3, 1)
    problem = _Problem(tasks, constraints, free, steps)
    overlap = max(REACH, round(_OVERLAP / motions[0].step)) if windowed else count
    windows = list(_windows(free, overlap)) if windowed or not free.any() else [(0, count)]

    given = Solution(list(motions), dict(shared or {}))
    if not shared or len(windows) < 2:
        return (yield from _sweep(problem, given, windows))
    agreed = yield from part_of(_agreed(problem, given, windows), 0, 0.5)
    return (yield from part_of(_sweep(problem, agreed, windows), 0.5, 1))


def solve_take(
    motion: Motion,
    tasks: Sequence[TakeTask],
    constraints: Sequence[TakeConstraint] = (),
    held: Mask | bool = False,
    steps: int = STEPS,
) -> Work[Motion]:
    """`held` (frames, joints + 1) is where a joint may not turn, and last where the root may not shift.

    The tasks must give all that is free a cost, as `StayNear` does.
    """
    solution = yield from solve_together([motion], tasks, constraints, [held], steps=steps)
    return solution.motions[0]
