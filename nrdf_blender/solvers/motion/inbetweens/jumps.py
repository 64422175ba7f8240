"""Between take-off and landing, the centre of mass follows a parabola through the keys in the air."""

import itertools

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ....body.masses import centre_of_mass
from ....geometry.matrices import Array, Indices, Mask, Y, length, unit
from ...curves.splines import eased
from ...take.motion import Motion
from ...take.tasks.mass import GRAVITY
from ..contacts.keys import Footholds
from ..cycles import LEVEL
from .plan import FootPlan

_LEAST_RISE = 0.1  # metres, of both the centre of mass and the feet; less is a stride of a run
_LONGEST_FLIGHT = 2.5  # seconds
_WEAKEST_GRAVITY = 1.0  # metres a second squared; a slower rise and fall is no jump
_NEARLY_STRAIGHT = 0.97  # of its length, to which a leg stretches before it leaves the ground
_LONGEST_PUSH = 0.5  # of the time from a key on the ground to the next in the air
_RELEASE = 0.15  # seconds over which a foot that has left the ground joins its own path
_HOP = (0.2, 0.5)  # seconds; two feet that move alike this quickly cannot have stepped
_LEAST_HOP, _ALIKE = 0.25, 0.1  # metres that they go, and by which they may differ


def _crouch(motion: Motion, frame: int) -> float:
    """Metres that the body can rise before the last foot leaves the ground."""
    legs = motion.points[frame][np.array(motion.legs)]
    slack = _NEARLY_STRAIGHT * length(np.diff(legs, axis=1)).sum(1) - length(legs[:, 0] - legs[:, -1])
    return max(0.0, slack[legs[:, -1, 1].argmin()])


def _knots(motion: Motion, centres: Array, keys: Indices) -> tuple[Array, Array]:
    """The times and places of the centre of mass at take-off, on the keys in the air, and at landing."""
    times = motion.times[keys].copy()
    places = centres[keys].copy()
    if len(keys) == 2:
        duration = np.ptp(times)
        times = np.insert(times, 1, times.mean())
        places = np.insert(places, 1, places.mean(0) + GRAVITY * duration**2 / 8 * Y, 0)
        return times, places
    apex = places[:, 1].argmax()
    for end, beside in ((0, 1), (-1, -2)):
        rise = places[apex, 1] - places[end, 1]
        crouch = min(_crouch(motion, keys[end]), max(0, rise - _LEAST_RISE))
        # From rest to take-off and on to the apex, the mean speed is the same: half that of the take-off.
        share = crouch / max(rise, _LEAST_RISE)
        push = min(share * (times[apex] - times[end]) / (times[beside] - times[end]), _LONGEST_PUSH)
        times[end] += push * (times[beside] - times[end])
        places[end] += push / (2 - push) * (places[beside] - places[end]) * LEVEL + crouch * Y
    return times, places


def _jump(plan: FootPlan, motion: Motion, centres: Array, keys: Indices) -> None:
    knot_times, places = _knots(motion, centres, keys)
    flight = CubicSpline(knot_times, places)  # through three points, this is their parabola
    frames = np.arange(keys[0], keys[-1] + 1)
    times = motion.times[frames]
    wanted = flight(times)
    for key, knot, on_ground in (
        (keys[0], knot_times[0], times < knot_times[0]),
        (keys[-1], knot_times[-1], times > knot_times[-1]),
    ):
        if on_ground.any():
            ends = sorted(
                [(motion.times[key], centres[key], np.zeros(3)), (knot, flight(knot), flight(knot, 1))],
                key=lambda end: end[0],
            )
            wanted[on_ground] = CubicHermiteSpline(*map(np.array, zip(*ends, strict=True)))(times[on_ground])
    plan.shifts[frames] = wanted - centres[frames]
    plan.positions[frames] += plan.shifts[frames, None]
    plan.airborne[frames] = (times > knot_times[0]) & (times < knot_times[-1])

    # After a push the feet trail the body, and before a landing they reach for the ground.
    for key, knot, next_key in ((keys[0], knot_times[0], keys[1]), (keys[-1], knot_times[-1], keys[-2])):
        if knot == motion.times[key]:
            continue
        since = np.sign(next_key - key) * (times - knot)
        release = min(2 * _RELEASE, abs(motion.times[next_key] - knot))
        held = 1 - eased(since / release)
        trailing = plan.positions[key] + np.where(since[:, None] > 0, wanted - flight(knot), 0)[:, None]
        plan.positions[frames] += held[:, None, None] * (trailing - plan.positions[frames])
        plan.rotations[frames[since <= 0]] = plan.rotations[key]


def _is_hop(motion: Motion, own_moves: Array, start: int, end: int) -> bool:
    strides = (motion.points[end] - motion.points[start])[motion.feet] * LEVEL
    is_far = min(length(strides).min(), length(own_moves[end] - own_moves[start]).min()) > _LEAST_HOP
    together = abs(np.subtract(*motion.points[start, motion.feet]) @ unit(strides[0])) < _LEAST_HOP
    is_quick = _HOP[0] < motion.times[end] - motion.times[start] < _HOP[1]
    return bool(is_far and together and is_quick and length(strides[0] - strides[1]) < _ALIKE)


def _is_jump(motion: Motion, centres: Array, clearances: Array, keys: Indices) -> bool:
    times, heights = motion.times[keys], centres[keys, 1]
    rise = (heights - np.interp(times, times[[0, -1]], heights[[0, -1]])).max()
    is_high = min(rise, clearances[keys].max()) > _LEAST_RISE
    one_arc = np.diff(np.diff(heights) > 0).sum() <= 1
    return bool(
        is_high
        and one_arc
        and np.ptp(times) < _LONGEST_FLIGHT
        and 8 * rise / np.ptp(times) ** 2 > _WEAKEST_GRAVITY
    )


def plan_jumps(
    plan: FootPlan, motion: Motion, footholds: Footholds, clearances: Array, own_moves: Array, is_ours: Mask
) -> Mask:
    """`clearances` (frames,) is from the ground up to the lower sole. Returns the frames that are in a jump."""
    centres = centre_of_mass(motion.points)
    in_a_jump = np.zeros(len(motion), bool)
    for before, after in itertools.pairwise(np.flatnonzero(footholds.stands)):
        keys = footholds.keys[before : after + 1]
        between = np.setdiff1d(np.arange(keys[0], keys[-1]), keys)
        if not len(between) or not is_ours[between].all():
            continue
        if len(keys) == 2:
            jumps = footholds.grounded[[before, after]].all() and _is_hop(motion, own_moves, *keys)
        else:
            jumps = _is_jump(motion, centres, clearances, keys)
        if jumps:
            _jump(plan, motion, centres, keys)
            in_a_jump[between] = True
    return in_a_jump
