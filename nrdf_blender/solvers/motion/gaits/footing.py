"""Stands a placed gait on its feet: footfalls are laid out as for an edited take, and one solve follows them."""

import dataclasses

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, Y, length
from ....work import Work
from ...curves.envelope import clearing
from ...curves.runs import runs
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...take.constraints.hull_avoidance import HullAvoidance
from ...take.constraints.joint_limits import hinge_limits
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.contact import Rolling
from ...take.tasks.stay_near import StayNear, held_but
from ...take.terms import TakeTask
from ..cycles import LEVEL
from ..edit.carriage import sinking
from ..edit.edit import in_the_way
from ..edit.footfalls import Footfall, laid_on
from ..edit.goals import Remark
from ..edit.strides import Stride, stride_of

_PLANTED, _SWINGING = 12.0, 2.0  # the weight of a foot's height and its axes
_PLACE = 0.35  # and of its place; a footfall gives way to the other foot
_SLIP = 0.5  # the cost of 1 m/s
_LEG_SMOOTHING = 0.07  # seconds
_TOUCHING = 0.008  # metres above a sole's lowest point, within which its skin bears weight
_ROLLING = 0.06  # seconds over which a sole comes to the ground
_LEAVING_A_KEY = 0.3  # seconds in which a sole that a key has off the ground finds it
_THICK_SOLE = 0.025  # metres; a planted foot that the keys have this far off the ground stays so
_LOADING = 0.04  # seconds in which a foot takes the weight, or gives it up
_SWING_ROOM = 0.015  # metres under a foot in the middle of its swing
_A_STEP = 0.2  # seconds over which the body evens out its feet
_SLIDE = 0.03  # metres in a frame, that are worth a word
_STEPS = 6


def _slips(sole: Array) -> Array:
    """How far what bears weight of a sole, (frames, points, 3), goes along the floor in each step."""
    heights = sole[..., 1] - sole[..., 1].min(1, keepdims=True)
    weights = np.exp(-(heights[1:] + heights[:-1]) / (2 * _TOUCHING))
    return (weights[..., None] * np.diff(sole, axis=0)).sum(1) / weights.sum(1, keepdims=True) * LEVEL


def _through(shifts: Array, known: Indices) -> Array:
    """At every frame, eased from each that is known to the next."""
    places = np.interp(np.arange(len(shifts)), known, np.arange(len(known)))
    before, after = shifts[known[np.floor(places).astype(int)]], shifts[known[np.ceil(places).astype(int)]]
    return before + eased(places - np.floor(places))[:, None] * (after - before)


def _nearness(motion: Motion, is_key: Mask) -> Array:
    """From 1 on a key to 0."""
    from_keys = np.abs(np.arange(len(is_key))[:, None] - np.flatnonzero(is_key)).min(1)
    return 1 - eased(from_keys * motion.step / _LEAVING_A_KEY)


def _footfall_shifts(motion: Motion, sole: Array, is_key: Mask, levels: Array) -> Array:
    """With which a planted sole rolls on the ground and does not slip. All are for the frames of that footfall."""
    frames, keys = np.arange(len(sole)), np.flatnonzero(is_key)
    steps = np.arange(len(sole) - 1) + 0.5
    from_edges = np.minimum(steps + len(sole) * is_key[0], steps[::-1] + len(sole) * is_key[-1]) * motion.step
    bearing = (from_edges / _LOADING).clip(max=1)
    shifts = -np.cumsum([np.zeros(3), *_slips(sole) * bearing[:, None]], 0)
    level = np.interp(frames, keys, levels[keys]) if len(keys) else levels[len(sole) // 2]
    lacking = level - sole[..., 1].min(1)
    shifts[:, 1] = np.maximum(lacking, motion.smoothed(lacking, _ROLLING))
    if not len(keys):
        return shifts - shifts.mean(0) * LEVEL
    at_keys = _through(shifts, keys)
    at_keys[:, 1] *= _nearness(motion, is_key)
    return shifts - at_keys


def _locking(motion: Motion, sole: Array, planted: Mask, is_key: Mask, levels: Array) -> Array:
    """The shifts of one foot that make its footfalls still, and keep its swings off the ground."""
    shifts = np.zeros((len(motion), 3))
    if len(standing := np.flatnonzero(planted & is_key)):
        hovering = (sole[standing, :, 1].min(1) - levels[standing]).clip(0, _THICK_SOLE)
        levels = levels + np.interp(np.arange(len(motion)), standing, hovering)
    for first, last in runs(planted):
        frames = slice(first, last + 1)
        shifts[frames] = _footfall_shifts(motion, sole[frames], is_key[frames], levels[frames])
    is_fixed = planted | is_key
    shifts = _through(shifts, np.flatnonzero(is_fixed))
    lowest = sole[..., 1].min(1) + shifts[:, 1]
    ground = _through(np.minimum(lowest, np.where(planted, np.inf, levels))[:, None], np.flatnonzero(is_fixed))[
        :, 0
    ]
    swinging = 1 - motion.smoothed(is_fixed.astype(float), 2 * _ROLLING)
    lacking = np.minimum(ground, levels) + _SWING_ROOM * swinging**3 - lowest
    return shifts + np.outer(clearing(motion.times, lacking, 2 * _ROLLING, is_fixed), Y)


def _strides(
    motion: Motion, hulls: Hulls, planted: Mask, is_key: Mask, levels: Array, terrain: Terrain | None
) -> list[Stride]:
    points, soles, footfalls = motion.points.copy(), [], []
    for leg, joints in enumerate(motion.soles):
        sole = np.concatenate([hulls.outline(joint, motion.transforms) for joint in joints], 1)
        shifts = _locking(motion, sole, planted[:, leg], is_key, levels)[:, None]
        points[:, joints] += shifts
        soles.append(sole + shifts)
        footfalls += [Footfall(leg, *frames) for frames in runs(planted[:, leg] | is_key)]
    locked = dataclasses.replace(motion, points=points)
    footfalls.sort(key=lambda footfall: footfall.first)
    if terrain is not None:
        footfalls = [
            own if is_key[own.frames].any() else laid_on(locked, own, soles[own.leg], terrain) for own in footfalls
        ]
    unmoved = np.tile(np.eye(4), (len(motion), 1, 1))
    return [stride_of(locked, leg, footfalls, unmoved, sole, terrain, []) for leg, sole in enumerate(soles)]


def _over_its_feet(motion: Motion, strides: list[Stride], is_key: Mask) -> Motion:
    """The body goes with its footfalls, as far as they have been moved for longer than a step."""
    shifts = np.mean(
        [stride.positions - motion.points[:, foot] for foot, stride in zip(motion.feet, strides, strict=True)], 0
    )
    steady_shifts = motion.smoothed(shifts, _A_STEP)
    return motion.shifted(
        steady_shifts - _through(steady_shifts, np.flatnonzero(is_key)) * _nearness(motion, is_key)[:, None]
    )


def _faults(motion: Motion, strides: list[Stride], terrain: Terrain | None) -> list[Remark]:
    slips = np.zeros(len(motion) - 1)
    for foot, stride in zip(motion.feet, strides, strict=True):
        off_plan = length(np.diff(motion.points[:, foot] - stride.positions, axis=0))
        slips = np.maximum(slips, off_plan * stride.planted[1:] * stride.planted[:-1])
    slides = [Remark("slides", int(slips.argmax()), slips.max())] if slips.max() > _SLIDE else []
    return slides + ([] if terrain is None else in_the_way(motion, terrain))


def on_footfalls(
    motion: Motion, hulls: Hulls, planted: Mask, levels: Array, terrain: Terrain | None, held: Mask
) -> Work[tuple[Motion, list[Remark]]]:
    """`planted` is (frames, legs), and `held` as in `solve_take`. Where the root is held, there is a key."""
    is_key = held[:, -1]
    strides = _strides(motion, hulls, planted, is_key, levels, terrain)
    reference = _over_its_feet(motion, strides, is_key)
    reference = reference.shifted(-np.outer(sinking(motion, reference, strides, is_key), Y))
    tasks: list[TakeTask] = [StayNear(reference, smoothing=_LEG_SMOOTHING)]
    for foot, stride in zip(motion.feet, strides, strict=True):
        weights = np.where(stride.planted, _PLANTED, _SWINGING)
        tasks += [
            During(None, FrameTask(foot, stride.positions, stride.rotations, weights, axes=Y[None])),
            During(None, FrameTask(foot, stride.positions, weight=_PLACE)),
            Rolling(foot, motion.velocities(stride.positions), _SLIP * (stride.planted[1:] & stride.planted[:-1])),
        ]
    turning, constraints = np.concatenate(motion.legs).tolist(), hinge_limits(reference)
    if motion.tree == HUMAN:  # a performer's limbs may be thinner than the character's
        turning += [joint for arm in LIMBS[2:] for joint in arm[:2]]
        constraints.append(HullAvoidance(hulls))
    held = held | held_but(motion, turning, shifts=True)
    solved = yield from solve_take(reference, tasks, constraints, held, _STEPS)
    return solved, _faults(solved, strides, terrain)
