"""What hands hold on to between keys: a thing that stays, or each other by way of a prop."""

import itertools

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....geometry.matrices import Array, Mask, degrees_apart, length, slerp, transform
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.holding import HoldingTask
from ...take.motion import Motion
from ...take.scopes import During
from ...take.terms import TakeTask

_SAME_PLACE, _SAME_TURN = 0.015, 12  # metres and degrees between a hand's places at two keys
_STRAYING, _SWINGING = 0.002, 0.3  # metres from there in between: it needs holding, and it is meant to swing round
_RESTING = 6.0  # the weight of such a hand's place
_WIDEST_HOLD = 0.9  # metres between the wrists
ARMS = np.ravel(LIMBS[2:]).tolist()


def _staying(motion: Motion, places: Array, is_key: Mask, degrees: float, furthest: float) -> tuple[Array, Mask]:
    """Transforms (frames, 4, 4) that stay between keys that have them alike, and the frames on which they do."""
    places, stays = places.copy(), np.zeros(len(motion), bool)
    for start, end in itertools.pairwise(np.flatnonzero(is_key)):
        between = np.arange(start + 1, end)
        shares = eased((motion.times[between, None] - motion.times[start]) / np.ptp(motion.times[[start, end]]))
        before, after = places[[start, end]]
        points = before[:3, 3] + shares * (after - before)[:3, 3]
        strays = length(points - places[between, :3, 3]).max(initial=0)
        is_alike = (
            length((after - before)[:3, 3]) < _SAME_PLACE
            and degrees_apart(before[:3, :3], after[:3, :3]) <= degrees
        )
        if is_alike and _STRAYING < strays < furthest:
            places[between] = transform(slerp(before[:3, :3], after[:3, :3], shares), points)
            stays[between] = True
    return places, stays


def hands_that_stay(motion: Motion, pinned: Mask) -> tuple[list[TakeTask], Mask]:
    """A hand that is in one place at two keys rests on something. Also returns the joints that see to that."""
    tasks: list[TakeTask] = []
    turning = np.zeros((len(motion), len(motion.tree) + 1), bool)
    for arm in LIMBS[2:] if motion.tree == HUMAN else []:
        hands, stays = _staying(motion, motion.transforms[:, arm[2]], pinned[:, arm].any(1), 180, _SWINGING)
        turning[:, arm] = stays[:, None]
        if stays.any():
            tasks.append(
                During(np.flatnonzero(stays), FrameTask(arm[2], hands[:, :3, 3], hands[:, :3, :3], _RESTING))
            )
    return tasks, turning


def hands_that_hold(motion: Motion, pinned: Mask, is_ours: Mask) -> list[During]:
    """Two hands that are alike to each other at two keys hold one thing, on the frames that are `is_ours`."""
    if motion.tree != HUMAN:
        return []
    left, right = (arm[2] for arm in LIMBS[2:])
    relative = np.linalg.inv(motion.transforms[:, right]) @ motion.transforms[:, left]
    places, stays = _staying(motion, relative, pinned[:, ARMS].any(1), _SAME_TURN, np.inf)
    stays &= is_ours & (length(places[:, :3, 3]) < _WIDEST_HOLD)
    return [During(np.flatnonzero(stays), HoldingTask(left, right, places))] * bool(stays.any())
