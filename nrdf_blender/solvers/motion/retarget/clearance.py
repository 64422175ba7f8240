"""Keeps limbs out of the hulls of the body, smoothly in time.

Two steps alternate: the IK pushes each frame out alone, and the corrections are smoothed over the take. So a
limb settles on one side of what it was in, and starts to give way before it gets there.
"""

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, matrix_to_rotvec, rotvec_to_matrix, transposed
from ....work import Work, part_of
from ...curves.banded import Term, fit_curve
from ...ik.constraints.hull_avoidance import AboveFloor, HullAvoidance
from ...ik.tasks.frame import FrameTask
from ...ik.terms import Constraint, Task
from ...take.motion import Motion
from ..legs import HELD
from ..whole_body import fit_body

_CLEARANCE = 0.012  # metres
_NEAR_ENOUGH = 0.003  # metres inside the clearance
_SMOOTHING = (0.08, 0.06, 0.04, 0.03, 0.025)  # seconds, in each round
_FADE = 0.15  # seconds over which a correction dies away
_STEPS = 2
_FREE_END, _PLANTED_END = 0.04, 0.5  # the weight with which a hand or foot stays as it is
_MEETING_END = 0.25  # and with which it keeps only its place
_CHUNK = 1000  # frames


def _below(joint: int) -> list[int]:
    return [joint, *(further for child in HUMAN.children(joint) for further in _below(child))]


def _pairs(hulls: Hulls, limbs: list[list[int]]) -> dict[int, list[int]]:
    """Each forearm and hand against all but its own arm, and each shin and foot against the other one."""
    pairs: dict[int, list[int]] = {}
    for limb, other_limb in (limbs, limbs[::-1]):
        own = _below(HUMAN.parents[limb[0]])
        others = _below(other_limb[1]) if limb in LIMBS[:2] else [j for j in range(len(HUMAN)) if j not in own]
        others = [joint for joint in others if joint in hulls.parts]
        pairs |= {joint: others for joint in _below(limb[1]) if joint in hulls.outlines and others}
    return pairs


def _smoothed(start: Motion, pushed: Motion, joints: Indices, was_pushed: Mask, seconds: float) -> Motion:
    corrections = matrix_to_rotvec(transposed(start.poses[:, joints]) @ pushed.poses[:, joints])
    terms = [
        Term(0, was_pushed.astype(float), corrections.reshape(len(start), -1)),
        Term(0, ~was_pushed * (seconds / _FADE) ** 2),
        Term(1, (seconds / start.step) ** 2),  # tension, or a steep correction would run on past its frames
        Term(2, (seconds / start.step) ** 4),
    ]
    smooth = fit_curve(len(start), 3 * len(joints), terms).reshape(corrections.shape)
    poses = start.poses.copy()
    poses[:, joints] = poses[:, joints] @ rotvec_to_matrix(smooth)
    return start.posed(poses)


def _frames_in_something(motion: Motion, hulls: Hulls, pairs: dict[int, list[int]]) -> Indices:
    chunks = [slice(first, first + _CHUNK) for first in range(0, len(motion), _CHUNK)]
    depths = [
        HullAvoidance(hulls.during(chunk), pairs, _CLEARANCE).depths(motion.transforms[chunk]) for chunk in chunks
    ]
    return np.flatnonzero(np.concatenate(depths) > _NEAR_ENOUGH)


def kept_clear(
    start: Motion, hulls: Hulls, limbs: list[list[int]], grips: list[Array], meet: Array, costs: Array
) -> Work[Motion]:
    """Both arms or both legs. One whose end has a grip (frames,) gives way last.

    Where the two ends `meet` (frames,), they turn aside before they part.
    """
    pairs = _pairs(hulls, limbs)
    joints = np.flatnonzero(costs[:-1] < HELD)
    if not pairs or not len(joints):
        return start
    motion = start
    was_pushed = np.zeros(len(start), bool)

    def goals(frames: Indices) -> tuple[list[Task], list[Constraint]]:
        ends: list[Task] = []
        for (_, _, end), grip in zip(limbs, grips, strict=True):
            weight = _FREE_END + _PLANTED_END * grip[frames]
            ends.append(FrameTask(end, motion.points[frames, end], start.transforms[frames, end, :3, :3], weight))
            ends.append(FrameTask(end, start.points[frames, end], weight=_MEETING_END * meet[frames]))
        own = hulls.during(frames)
        floor = [] if limbs == LIMBS[:2] else [AboveFloor(own, list(pairs))]  # legs are not on it yet
        return ends, [HullAvoidance(own, pairs, _CLEARANCE), *floor]

    for done, seconds in enumerate(_SMOOTHING):
        frames = _frames_in_something(motion, hulls, pairs)
        if not len(frames):
            break
        was_pushed[frames] = True
        pushing = fit_body(motion, goals, costs, _STEPS, frames)
        pushed = yield from part_of(pushing, done / len(_SMOOTHING), (done + 1) / len(_SMOOTHING))
        motion = _smoothed(start, pushed, joints, was_pushed, seconds)
    return motion
