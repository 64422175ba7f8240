"""Takes that end on their first pose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...geometry.matrices import Array, Mask, length
from ...work import Work
from ..take.motion import Motion
from ..take.solver import STEPS, solve_together
from ..take.tasks.closed import LONGER_STRIDE, Closed
from ..take.terms import TakeConstraint, TakeTask

LEVEL = np.array([1.0, 0.0, 1.0])  # keeps what lies along the floor
LONGEST_CYCLE = 1200  # frames; a cycle is solved in one window
_SAME_POSE = 0.003  # metres


def stride_of(motion: Motion) -> Array:
    """How far its root travels over the floor, (3,)."""
    return (motion.points[-1, 0] - motion.points[0, 0]) * LEVEL


def is_closed(motion: Motion) -> bool:
    """Whether it ends on its first pose, wherever that is on the floor."""
    seam = motion.points[-1] - motion.points[0] - stride_of(motion)
    return len(motion) > 3 and bool(length(seam).max() < _SAME_POSE)


def ends_on_its_first_pose(motion: Motion) -> bool:
    """The same in a space whose floor is unknown."""
    seam = np.diff(motion.points[[0, -1]] - motion.points[[0, -1], :1], axis=0) / motion.metre
    return 3 < len(motion) <= LONGEST_CYCLE and bool(length(seam).max() < _SAME_POSE)


def repeated(motion: Motion) -> Motion:
    """Three cycles of a closed motion."""

    def thrice(values: Array, travel: Array | float = 0.0) -> Array:
        return np.concatenate([values[:-1] - travel, values[:-1], values + travel])

    times = thrice(motion.times, np.ptp(motion.times))
    points = thrice(motion.points, stride_of(motion))
    return replace(motion, times=times, poses=thrice(motion.poses), points=points)


def solve_cycle(
    motion: Motion,
    tasks: Sequence[TakeTask],
    constraints: Sequence[TakeConstraint] = (),
    held: Mask | bool = False,
    steps: int = STEPS,
) -> Work[Motion]:
    """As `solve_take`, for a closed motion that is to stay closed."""
    closed = [*tasks, Closed(motion)]
    stride = {LONGER_STRIDE: np.zeros(2)}
    solution = yield from solve_together([motion], closed, constraints, [held], stride, steps, windowed=False)
    return solution.motions[0]
