"""Solves every frame of a human's motion at once, with the one IK."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ...body.hinges import HINGES, hinge_axis
from ...geometry.matrices import Array, Indices
from ...work import Work
from ..ik.constraints.hinge_limits import HingeLimits
from ..ik.solver import solve_ik
from ..ik.tasks.hinge import HingeTask
from ..ik.tasks.posture import DampingTask, PostureTask
from ..ik.terms import Constraint, Task
from ..take.motion import Motion
from .legs import HELD

Goals = Callable[[Indices], tuple[Sequence[Task], Sequence[Constraint]]]  # for some of the frames

_CHUNK = 250  # frames at a time, to bound memory and the time between two reports of progress
_DAMPING = 0.3  # of the posture's costs; it keeps a nearly straight limb from overshooting
_OFF_HINGE = 1e4  # times the joint's own cost


def fit_body(
    motion: Motion, goals: Goals, costs: Array, steps: int, frames: Indices | None = None
) -> Work[Motion]:
    """The least change that meets the goals, in all frames or in some.

    `costs` (joints + 1,) is for turning each joint and for shifting the root, as in `ik.costs`.
    """
    if frames is None:
        frames = np.arange(len(motion))
    hinges = [joint for joint in HINGES if costs[joint] < HELD]
    by_freedom = costs.repeat(3)
    poses = motion.poses.copy()
    points = motion.points.copy()
    for first in range(0, len(frames), _CHUNK):
        chunk = frames[first : first + _CHUNK]
        body = motion.body(chunk)
        tasks, constraints = goals(chunk)
        tasks = [*tasks, PostureTask(body.start, by_freedom), DampingTask(_DAMPING * by_freedom)]
        tasks += [
            HingeTask(joint, hinge_axis(body.start.pose, joint), _OFF_HINGE * costs[joint]) for joint in hinges
        ]
        fitted = solve_ik(body, body.start, tasks, [*constraints, HingeLimits(hinges)], by_freedom < HELD, steps)
        poses[chunk] = fitted.pose
        points[chunk] = fitted.points
        yield first / len(frames)
    return dataclasses.replace(motion, poses=poses, points=points)
