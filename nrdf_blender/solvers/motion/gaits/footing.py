"""Stands a placed gait on its feet: footfalls are laid out as for an edited take, and one solve follows them."""

import dataclasses
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_opening
from scipy.sparse.linalg import spsolve

from ....body.human import HUMAN, LIMBS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Mask, Y, length, slerp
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
from ...take.tasks.mass import Ballistic
from ...take.tasks.root import RootShift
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
_SLIP = (0.5, 0.01)  # the cost of 1 m/s off its plan, planted and swinging
_JERKING, _FALLING = 2e-4, 2e-3  # the cost of an acceleration: added to the hips, and off gravity in a leap
_A_LEAP = 0.25  # seconds in the air
_STAYED = 0.05  # metres
_APART = 15.0  # how hard limbs are kept out of each other
_LEG_SMOOTHING = 0.07  # seconds
_TOUCHING = 0.008  # metres above a sole's lowest point, within which its skin bears weight
_EASING = 0.12  # seconds over which a foot's shift changes
_STILL, _ON_THE_GROUND = 4.0, 600.0  # what a planted foot's speed and its height cost, beside that shift
_LEAVING_A_KEY = 0.3  # seconds in which a sole that a key has off the ground finds it
_THICK_SOLE = 0.025  # metres; a planted foot that the keys have this far off the ground stays so
_LOADING = 0.03  # seconds in which a foot takes the weight, or gives it up
_SWING_ROOM = 0.015  # metres under a foot in the middle of its swing
_A_STEP = 0.2  # seconds over which the body evens out its feet
_SLIDE = 0.08  # metres in a footfall, that are worth a word
_STEPS = 6


def _slips(sole: Array) -> Array:
    """How far what bears weight of a sole, (frames, points, 3), goes along the floor in each step."""
    heights = sole[..., 1] - sole[..., 1].min(1, keepdims=True)
    weights = np.exp(-(heights[1:] + heights[:-1]) / (2 * _TOUCHING))
    return (weights[..., None] * np.diff(sole, axis=0)).sum(1) / weights.sum(1, keepdims=True) * LEVEL


def _smoothest(motion: Motion, is_key: Mask, order: int, weights: Array, wanted: Array) -> Array:
    """A small, smooth shift that is zero on the keys. Its values (order 0) or steps (1) are near `wanted`."""
    count = len(motion)
    differences = [sparse.identity(count, format="csr")]
    differences += [differences[0][1:] - differences[0][:-1]]
    differences += [differences[1][1:] - differences[1][:-1]]
    weighted = differences[order].T @ sparse.diags(weights)
    bending = (_EASING / motion.step) ** 4 * differences[2].T @ differences[2]
    system = (differences[0] + bending + weighted @ differences[order]).tocsc()
    shifts, free = np.zeros((count, *wanted.shape[1:])), np.flatnonzero(~is_key)
    shifts[free] = spsolve(system[free][:, free], (weighted @ wanted)[free])
    return shifts


def _locking(motion: Motion, sole: Array, planted: Mask, is_key: Mask, levels: Array) -> Array:
    """The shifts of one foot with which it rolls on the ground without a slip, and swings clear of it."""
    frames, lowest, levels = np.arange(len(motion)), sole[..., 1].min(1), levels.copy()
    if len(standing := np.flatnonzero(planted & is_key)):
        levels = levels + np.interp(frames, standing, (lowest - levels)[standing].clip(0, _THICK_SOLE))
    for first, last in runs(planted):
        own = slice(first, last + 1)
        keys = first + np.flatnonzero(is_key[own])
        levels[own] = np.interp(frames[own], keys, levels[keys]) if len(keys) else levels[(first + last) // 2]
    bearing = planted * motion.smoothed(planted.astype(float), _LOADING) ** 8
    shifts = _smoothest(motion, is_key, 1, _STILL * bearing[1:] * bearing[:-1] / motion.step**2, -_slips(sole))
    keys = np.flatnonzero(is_key)
    off_the_ground = np.where(planted, lowest - levels, (lowest - levels).clip(max=0))[keys]
    ground = levels + np.interp(frames, keys, off_the_ground) * _nearness(motion, is_key)
    shifts[:, 1] = _smoothest(motion, is_key, 0, _ON_THE_GROUND * bearing, ground - lowest)
    swinging = 1 - motion.smoothed((planted | is_key).astype(float), _EASING)
    lacking = ground + _SWING_ROOM * swinging**3 - lowest - shifts[:, 1]
    return shifts + np.outer(clearing(motion.times, lacking, 2 * _LOADING, is_key), Y)


def _nearness(motion: Motion, is_key: Mask) -> Array:
    """From 1 on a key to 0."""
    from_keys = np.abs(np.arange(len(is_key))[:, None] - np.flatnonzero(is_key)).min(1)
    return 1 - eased(from_keys * motion.step / _LEAVING_A_KEY)


def _resting(motion: Motion, leg: int, stride: Stride, is_key: Mask) -> Stride:
    """A foot that takes no step between two keys does not shift about, as the performer's did."""
    positions, rotations = stride.positions.copy(), stride.rotations.copy()
    for first, last in pairwise(np.flatnonzero(is_key)):
        before, after = motion.transforms[[first, last], motion.feet[leg]]
        if stride.planted[first:last].all() and length((after - before)[:3, 3]) < _STAYED:
            shares = eased(np.linspace(0, 1, last + 1 - first))[:, None]
            positions[first : last + 1] = before[:3, 3] + shares * (after - before)[:3, 3]
            rotations[first : last + 1] = slerp(before[:3, :3], after[:3, :3], shares)
    return dataclasses.replace(stride, positions=positions, rotations=rotations)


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
    return [
        _resting(motion, leg, stride_of(locked, leg, footfalls, unmoved, sole, terrain, []), is_key)
        for leg, sole in enumerate(soles)
    ]


def _over_its_feet(motion: Motion, strides: list[Stride], is_key: Mask) -> Motion:
    """The body goes with its footfalls, as far as they have been moved for longer than a step."""
    shifts = np.mean(
        [stride.positions - motion.points[:, foot] for foot, stride in zip(motion.feet, strides, strict=True)], 0
    )
    return motion.shifted(motion.smoothed(shifts, _A_STEP) * (1 - _nearness(motion, is_key))[:, None])


def _slides(motion: Motion, hulls: Hulls, planted: Mask) -> list[Remark]:
    """The worst footfall, if it slides."""
    found = []
    for joints, is_planted in zip(motion.soles, planted.T, strict=True):
        slips = _slips(np.concatenate([hulls.outline(joint, motion.transforms) for joint in joints], 1))
        found += [
            (length(slips[first + 1 : last - 1].sum(0)), first)
            for first, last in runs(is_planted)
            if last > first + 2
        ]
    size, frame = max(found, default=(0, 0))
    return [Remark("slides", frame, float(size))] if size > _SLIDE else []


def on_footfalls(
    motion: Motion, hulls: Hulls, planted: Mask, levels: Array, terrain: Terrain | None, held: Mask
) -> Work[tuple[Motion, list[Remark]]]:
    """`planted` is (frames, legs), and `held` as in `solve_take`. Where the root is held, there is a key."""
    is_key = held[:, -1]
    strides = _strides(motion, hulls, planted, is_key, levels, terrain)
    reference = _over_its_feet(motion, strides, is_key)
    reference = reference.shifted(-np.outer(sinking(motion, reference, strides, is_key), Y))
    tasks: list[TakeTask] = [StayNear(reference, smoothing=_LEG_SMOOTHING), RootShift(reference, 2, _JERKING)]
    for foot, stride in zip(motion.feet, strides, strict=True):
        weights = np.where(stride.planted, _PLANTED, _SWINGING)
        tasks += [
            During(None, FrameTask(foot, stride.positions, stride.rotations, weights, axes=Y[None])),
            During(None, FrameTask(foot, stride.positions, weight=_PLACE)),
            Rolling(
                foot,
                motion.velocities(stride.positions),
                np.where(stride.planted[1:] & stride.planted[:-1], *_SLIP),
            ),
        ]
    turning, constraints = np.concatenate(motion.legs).tolist(), hinge_limits(reference)
    if motion.tree == HUMAN:  # a performer's limbs may be thinner than the character's
        turning += [joint for arm in LIMBS[2:] for joint in arm[:2]]
        leaping = binary_opening(~planted.any(1), np.ones(1 + round(_A_LEAP / motion.step)))
        tasks.append(Ballistic(np.maximum(leaping[1:], leaping[:-1]).astype(float), _FALLING))
        constraints.append(HullAvoidance(hulls, stiffness=_APART))
    held = held | held_but(motion, turning, shifts=True)
    solved = yield from solve_take(reference, tasks, constraints, held, _STEPS)
    return solved, _slides(solved, hulls, planted) + ([] if terrain is None else in_the_way(solved, terrain))
