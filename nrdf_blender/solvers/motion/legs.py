"""Puts the feet of a whole take where they should be, by the least change of the legs and the root."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation, Posture
from ...body.hinges import hinge_axis
from ...body.human import HUMAN
from ...geometry.matrices import Array, apply, cross, length, transposed, unit
from ..ik.constraints.hinge_limits import HingeLimits
from ..ik.solver import solve_ik
from ..ik.tasks.frame import FrameTask
from ..ik.tasks.hinge import HingeTask
from ..ik.tasks.posture import DampingTask, PostureTask
from ..ik.terms import Task
from ..take.motion import Motion

HELD = 1e9  # the cost of what may not move
_STEPS = 5
_CHUNK = 1000  # frames at a time, to bound memory
_DAMPING = 0.3  # of the posture's costs; it keeps a nearly straight knee from overshooting
_KNEE_OFF_HINGE, _HOCK_OFF_HINGE = 1e4, 100  # times the leg's own cost
_SHOWS_A_HINGE = 0.1  # the sine of a bend


@dataclass(frozen=True, eq=False)
class LegCosts:
    """As in `ik.costs`. Each is one value, or one for each frame."""

    legs: Array  # (..., legs)
    root_translation: Array | float = HELD
    root_rotation: Array | float = HELD


def _costs(motion: Motion, costs: LegCosts) -> Array:
    """(frames, freedoms)."""
    table = np.full((len(motion), len(motion.tree) + 1), HELD)
    table[:, 0] = costs.root_rotation
    table[:, -1] = costs.root_translation
    for side, leg in enumerate(motion.legs):
        table[:, leg[:-1]] = costs.legs[..., side, None]
    return table.repeat(3, 1)


def _creature_hinges(motion: Motion) -> dict[int, Array]:
    """The lower joints of each leg favour the plane that they are mostly bent in."""
    body = motion.body(slice(None, None, 1 + len(motion) // _CHUNK))
    hinges = {}
    for leg in motion.legs:
        first = 2 if len(leg) > 4 else 1  # a long leg starts with a girdle
        for joint, below in zip(leg[first:-1], leg[first + 1 :], strict=True):
            upper = apply(transposed(body.start.pose[:, joint]), body.offsets[:, joint])
            bends = cross(unit(upper), unit(body.offsets[:, below]))
            if length(bends).max() > _SHOWS_A_HINGE:
                hinges[joint] = np.linalg.eigh(bends.T @ bends)[1][:, -1]
    return hinges


def _solve(body: Articulation, feet: list[FrameTask], hinges: dict[int, Array], costs: Array) -> Posture:
    is_human = body.tree == HUMAN
    off_hinge = _KNEE_OFF_HINGE if is_human else _HOCK_OFF_HINGE
    tasks: list[Task] = [*feet, PostureTask(body.start, costs), DampingTask(_DAMPING * costs)]
    tasks += [HingeTask(joint, axis, off_hinge * costs[:, 3 * joint]) for joint, axis in hinges.items()]
    limits = [HingeLimits(list(hinges))] if is_human else []
    return solve_ik(body, body.start, tasks, limits, (costs < HELD).any(0), _STEPS)


def fit_legs(motion: Motion, positions: Array, rotations: Array, leg_costs: LegCosts) -> Motion:
    """With the feet at `positions` (frames, legs, 3), in the orientations `rotations` (frames, legs, 3, 3).

    A straight leg cannot lengthen, so the root comes down if it may, and else the foot falls short.
    """
    costs = _costs(motion, leg_costs)
    hinges = {} if motion.tree == HUMAN else _creature_hinges(motion)
    shins = [motion.tree.parents[foot] for foot in motion.feet]
    poses = motion.poses.copy()
    points = motion.points.copy()
    for first in range(0, len(motion), _CHUNK):
        frames = slice(first, first + _CHUNK)
        body = motion.body(frames)
        if motion.tree == HUMAN:
            hinges = {leg[1]: hinge_axis(body.start.pose, leg[1]) for leg in motion.legs}
        feet = [FrameTask(foot, positions[frames, side]) for side, foot in enumerate(motion.feet)]
        fitted = _solve(body, feet, hinges, costs[frames])
        poses[frames] = fitted.pose
        poses[frames, motion.feet] = transposed(fitted.rotations[:, shins]) @ rotations[frames]
        points[frames] = body.posture(poses[frames], fitted.points[:, 0]).points
    return dataclasses.replace(motion, poses=poses, points=points)
