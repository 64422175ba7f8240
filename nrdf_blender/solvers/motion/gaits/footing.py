"""Stands a placed gait on its feet: footfalls are laid out as for an edited take, and one solve follows them."""

import dataclasses

import numpy as np

from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, Y
from ....work import Work
from ...curves.envelope import clearing
from ...curves.runs import runs
from ...curves.splines import eased
from ...ik.tasks.frame import FrameTask
from ...take.constraints.joint_limits import hinge_limits
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.scopes import During
from ...take.solver import solve_take
from ...take.tasks.stay_near import StayNear, held_but
from ...take.terms import TakeTask
from ..cycles import LEVEL
from ..edit.carriage import sinking
from ..edit.footfalls import Footfall, laid_on
from ..edit.strides import Stride, stride_of

_PLANTED, _SWINGING = 12.0, 2.0  # the weight of a foot's place
_LEG_SMOOTHING = 0.07  # seconds
_TOUCHING = 0.008  # metres above a sole's lowest point, within which its skin bears weight
_ROLLING = 0.06  # seconds over which a sole comes to the ground
_LEAVING_A_KEY = 0.3  # seconds in which a sole that a key has off the ground finds it
_THICK_SOLE = 0.025  # metres; a planted foot that the keys have this far off the ground stays so
_LOADING = 0.04  # seconds in which a foot takes the weight, or gives it up
_SWING_ROOM = 0.015  # metres under a foot in the middle of its swing
_STEPS = 10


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
    at_keys[:, 1] *= 1 - eased(np.abs(frames[:, None] - keys).min(1) * motion.step / _LEAVING_A_KEY)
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


def on_footfalls(
    motion: Motion, hulls: Hulls, planted: Mask, levels: Array, terrain: Terrain | None, held: Mask
) -> Work[Motion]:
    """`planted` is (frames, legs), and `held` as in `solve_take`. Where the root is held, there is a key."""
    is_key = held[:, -1]
    strides = _strides(motion, hulls, planted, is_key, levels, terrain)
    reference = motion.shifted(-np.outer(sinking(motion, motion, strides, is_key), Y))
    tasks: list[TakeTask] = [StayNear(reference, smoothing=_LEG_SMOOTHING)]
    for foot, stride in zip(motion.feet, strides, strict=True):
        weights = np.where(stride.planted, _PLANTED, _SWINGING)
        tasks.append(During(None, FrameTask(foot, stride.positions, stride.rotations, weights)))
    only_legs = held | held_but(motion, np.concatenate(motion.legs), shifts=True)
    return (yield from solve_take(reference, tasks, hinge_limits(reference), only_legs, _STEPS))
