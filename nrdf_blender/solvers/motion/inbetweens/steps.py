"""A foot that is on the ground at two keys, in two places, lifts, travels and lands."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, Mask, X, Z, degrees_apart, length, rotvec_to_matrix, slerp, unit
from ...curves.splines import eased
from ...take.motion import Motion
from ...take.tasks.mass import GRAVITY
from ..contacts.keys import Footholds
from ..cycles import LEVEL
from .plan import FootPlan

_SAME_PLACE = 0.08  # metres; a foot that moves less between two keys takes no step
_LIFT = ((0.08, 0.5, 1.4), (0.03, 0.07, 0.1))  # metres: lengths of a step, and how far the ankle rises in each
_ROLL = 0.35  # radians by which the toes trail and then lead, in a step of half a metre or more
_FULL_ROLL = 0.5  # metres
_LONGEST_STEP = 0.7  # metres from one foot to the other
_QUICKEST_STEP = 0.25  # seconds
_LONGEST_SWING = 0.7  # seconds; in a slower step the foot waits for the weight to leave it
_STANDING_HEIGHT = 0.6  # metres from the ankles up to the centre of mass; lower, the body sits or kneels
_IN_PLACE = 0.1  # metres and
_SAME_HEADING = 20  # degrees by which the hips change in a walk on the spot


@dataclass(frozen=True)
class _Swing:
    side: int
    start: float  # seconds
    end: float
    landing: Array  # (3,): of the ankle
    turned: float  # the share of its turn that the foot has made by then


def _raised(plan: FootPlan, frames: slice, side: int, progress: Array, start: Array, end: Array) -> None:
    """Lifts a foot that is `progress` of its way, unless it is that high already, and rolls it."""
    stride = (end - start) * LEVEL
    arc = np.sqrt(np.sin(np.pi * progress).clip(0))
    least = start[1] + progress * (end[1] - start[1]) + np.interp(length(stride), *_LIFT) * arc
    missing = (least - plan.positions[frames, side, 1]).clip(0)
    plan.positions[frames, side, 1] += missing

    rotations = plan.rotations[frames, side]
    forward = np.clip(rotations @ Z @ stride / _FULL_ROLL, 0, 1)
    roll = _ROLL * forward * (1 - 2 * progress) * missing / np.interp(length(stride), *_LIFT)
    plan.rotations[frames, side] = rotations @ rotvec_to_matrix(roll[:, None] * X)


def _lift(plan: FootPlan, frames: slice, side: int) -> None:
    """Along the path that it has, with that timing."""
    path = plan.positions[frames, side].copy()
    stride = (path[-1] - path[0]) * LEVEL
    progress = np.clip((path - path[0]) @ stride / (stride @ stride), 0, 1)
    _raised(plan, frames, side, progress, path[0], path[-1])


def _walk(plan: FootPlan, frames: slice, times: Array, swings: list[_Swing]) -> None:
    """Each foot stands still but for its swings."""
    for side in {swing.side for swing in swings}:
        own = [swing for swing in swings if swing.side == side]
        places = [plan.positions[frames.start, side].copy(), *(swing.landing for swing in own)]
        turns = [0.0, *(swing.turned for swing in own)]
        progress = np.stack([eased((times - swing.start) / (swing.end - swing.start)) for swing in own], 1)
        first, last = plan.rotations[frames, side][[0, -1]]
        plan.positions[frames, side] = places[0] + progress @ np.diff(places, axis=0)
        plan.rotations[frames, side] = slerp(first, last, (progress @ np.diff(turns))[:, None])
        for index, own_progress in enumerate(progress.T):
            swinging = frames.start + np.flatnonzero((own_progress > 0) & (own_progress < 1))
            if len(swinging):
                inside = slice(swinging[0], swinging[-1] + 1)
                _raised(plan, inside, side, own_progress[swinging - frames.start], *places[index : index + 2])


def _shift_weight(plan: FootPlan, motion: Motion, frames: slice, side: int, start: float, end: float) -> None:
    """Towards the other foot while this one steps: as far as an inverted pendulum sways in that time."""
    times = motion.times[frames]
    middle = frames.start + int(np.abs(times - (start + end) / 2).argmin())
    to_support = plan.positions[middle, 1 - side] - centre_of_mass(motion.points[middle])
    if -to_support[1] < _STANDING_HEIGHT:
        return
    half_time = np.sqrt(GRAVITY / -to_support[1]) * (end - start) / 2
    share = 1 - 1 / np.cosh(min(half_time, 10))
    rise_and_fall = eased(1 - np.abs(2 * (times - start) / (end - start) - 1))
    across = unit(motion.transforms[middle, 0, :3, 0] * LEVEL)
    plan.shifts[frames] += share * rise_and_fall[:, None] * (to_support @ across) * across


def _one_step(plan: FootPlan, motion: Motion, frames: slice, side: int, is_ours: bool) -> None:
    times = motion.times[frames]
    wait = (np.ptp(times) - _LONGEST_SWING) / 2
    if wait > 0 and is_ours:
        wait = min(wait, np.ptp(times) / 4)
        landing = plan.positions[frames.stop - 1, side].copy()
        _walk(plan, frames, times, [_Swing(side, times[0] + wait, times[-1] - wait, landing, 1)])
    else:
        _lift(plan, frames, side)
    if is_ours:
        _shift_weight(plan, motion, frames, side, times[0], times[-1])


def _swings_in_turn(plan: FootPlan, motion: Motion, frames: slice) -> list[_Swing]:
    """Each foot lands where it would be in the middle of the next one's swing. None if there is no time."""
    times = motion.times[frames]
    paths = plan.positions[frames]
    travel = (paths[-1] - paths[0]).mean(0) * LEVEL
    ahead = float((paths[0, 0] - paths[0, 1]) @ unit(travel))  # of the left foot
    is_sideways = abs(motion.transforms[frames.start, 0, :3, 0] @ unit(travel)) > np.sqrt(0.5)
    first_side = int((ahead > 0) != is_sideways)  # the one behind, or to the side the one that leads
    count = 2
    if length(travel) > _LONGEST_STEP + abs(ahead):
        count = 1 + math.ceil(length(travel) / _LONGEST_STEP)
    if np.ptp(times) < count * _QUICKEST_STEP:
        return []

    edges = np.linspace(times[0], times[-1], count + 1)
    covered = np.clip((paths - paths[0]).mean(1) @ travel / max(travel @ travel, 1e-12), 0, 1)
    swings = []
    for index in range(count):
        side = (first_side + index) % 2
        share = 1.0 if index >= count - 2 else np.interp((edges[index + 1] + edges[index + 2]) / 2, times, covered)
        landing = paths[0, side] + share * (paths[-1, side] - paths[0, side])
        swings.append(_Swing(side, edges[index], edges[index + 1], landing, float(share)))
    return swings


def _two_feet(plan: FootPlan, motion: Motion, frames: slice, is_ours: bool) -> None:
    ends = [frames.start, frames.stop - 1]
    start, end = motion.transforms[ends, 0]
    strides = np.diff(plan.positions[ends], axis=0)[0] * LEVEL
    stays = (
        length((end - start)[:3, 3] * LEVEL) < _IN_PLACE
        and degrees_apart(start[:3, :3], end[:3, :3]) < _SAME_HEADING
    )
    if stays and strides[0] @ strides[1] < 0:  # the ground runs under the foot that goes back
        _lift(plan, frames, int((strides @ start[:3, 2]).argmax()))
    elif is_ours and (swings := _swings_in_turn(plan, motion, frames)):
        _walk(plan, frames, motion.times[frames], swings)
        for swing in swings:
            _shift_weight(plan, motion, frames, swing.side, swing.start, swing.end)


def plan_steps(
    plan: FootPlan, motion: Motion, footholds: Footholds, keyed: Mask, own_moves: Array, is_ours: Mask
) -> None:
    """`keyed` (frames, legs) is where a leg has a key, and `is_ours` (frames,) where the timing is left to us.

    `own_moves` (frames, feet, 3) are the ankles in the rig's space: a body that something carries takes no steps.
    """
    for side in range(2):
        for start, end in itertools.pairwise(np.flatnonzero(keyed[:, side])):
            frames = slice(start, end + 1)
            distances = length((motion.points[end] - motion.points[start])[motion.feet] * LEVEL)
            moves = np.minimum(distances, length(own_moves[end] - own_moves[start])) > _SAME_PLACE
            on_ground = [footholds.is_on(start, foot) and footholds.is_on(end, foot) for foot in range(2)]
            if end - start < 2 or not moves[side] or not all(on_ground):
                continue
            ours = bool(is_ours[start + 1 : end].all())
            if not moves[1 - side]:
                _one_step(plan, motion, frames, side, ours)
            elif side == 0 and np.array_equal(keyed[frames, 0], keyed[frames, 1]):
                _two_feet(plan, motion, frames, ours)
