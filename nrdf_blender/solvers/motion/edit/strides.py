"""Where each foot is on every frame: on its footfalls, swinging clear between them, and on any pin of its own."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from ....geometry.matrices import Array, Mask, Y, apply, length, slerp, transform, unit
from ...curves.envelope import clearing
from ...curves.runs import runs
from ...curves.splines import eased
from ...take.ground import Terrain
from ...take.motion import Motion
from ..cycles import LEVEL
from .footfalls import Footfall
from .goals import Pin

_LONGEST_SWING = 0.9  # seconds; a foot that is up for longer goes with the body
_LIFTING = 0.07  # seconds in which a foot rises over something
_ROOM = 0.025  # metres that a swinging foot keeps from a step, before it and above it
_A_STEP = 0.03  # metres
_PROFILE = np.radians([0, 45, 90, 135, 180])  # from straight ahead, downward
_RETIMINGS = ((0.5, 0), (1, 0), (1.5, 0), (0, 0.7), (1, 0.7))  # as `_detour` takes them


@dataclass(frozen=True, eq=False)
class Stride:
    """Of one foot's joint."""

    positions: Array  # (frames, 3)
    rotations: Array  # (frames, 3, 3)
    planted: Mask
    lifts: Array  # (frames,): by how much the ground that it walks on has risen


def _anchors(motion: Motion, own: list[Footfall], everybodys: list[Footfall], moves: Array) -> list[Footfall]:
    """Its footfalls, and places on the body's course where it has none for long."""
    frames = np.arange(len(motion))
    lifts = np.zeros(len(motion))
    if everybodys:
        in_order = sorted(everybodys, key=lambda fall: fall.middle)
        places = [motion.transforms[fall.middle, motion.feet[fall.leg], :, 3] for fall in in_order]
        risen = [(fall.move @ place - place)[1] for fall, place in zip(in_order, places, strict=True)]
        lifts = np.interp(frames, [fall.middle for fall in in_order], risen)
    carried = transform(np.eye(3), np.outer(lifts, Y)) @ moves

    spacing = max(1, round(_LONGEST_SWING / motion.step))
    is_far = np.ones(len(motion), bool)
    for footfall in own:
        is_far[max(0, footfall.first - spacing // 2) : footfall.last + spacing // 2 + 1] = False
    chosen = is_far & (frames % max(1, spacing // 3) == 0)
    chosen[[0, -1]] = [not any(fall.first <= end <= fall.last for fall in own) for end in (0, len(motion) - 1)]
    extra = [Footfall(-1, frame, frame, carried[frame]) for frame in np.flatnonzero(chosen).tolist()]
    return sorted([*own, *extra], key=lambda footfall: footfall.first)


def _moves(motion: Motion, foot: int, anchors: list[Footfall]) -> tuple[Array, Array]:
    """Its turn and its shift on each frame. A swing goes from one to the next as the foot itself gets on."""
    points = motion.points[:, foot]
    turns, shifts = np.tile(np.eye(3), (len(motion), 1, 1)), np.zeros((len(motion), 3))

    def shifts_by(anchor: Footfall, frames: slice) -> Array:
        return points[frames] @ anchor.move[:3, :3].T + anchor.move[:3, 3] - points[frames]

    for anchor in anchors:
        turns[anchor.frames], shifts[anchor.frames] = anchor.move[:3, :3], shifts_by(anchor, anchor.frames)
    for before, after in pairwise(anchors):
        swinging = slice(before.last, after.first + 1)
        count = after.first + 1 - before.last
        if count > 2:
            way = np.append(0, length(np.diff(points[swinging] * LEVEL, axis=0)).cumsum())
            shares = (way + _A_STEP * eased(np.linspace(0, 1, count))) / (way[-1] + _A_STEP)
            ends = [np.broadcast_to(anchor.move[:3, :3], (count, 3, 3)) for anchor in (before, after)]
            turns[swinging] = slerp(ends[0], ends[1], shares[:, None])
            leaving, arriving = shifts_by(before, swinging), shifts_by(after, swinging)
            shifts[swinging] = leaving + shares[:, None] * (arriving - leaving)
    return turns, shifts


def _profile(sole: Array, ahead: Array) -> Array:
    """The few points of a sole, (frames, points, 3), with which it would meet a step, from the toe to the heel."""
    directions = np.outer(np.cos(_PROFILE), ahead) - np.outer(np.sin(_PROFILE), Y)
    outermost = np.take_along_axis(sole, (sole @ directions.T).argmax(1)[..., None], 1)
    return np.hstack([outermost, np.linspace(outermost[:, 1], outermost[:, -2], 5, axis=1)[:, 1:-1]])


def _lacking(sole: Array, terrain: Terrain) -> Array:
    """The height that a swinging sole, (frames, points, 3), lacks to stay out of the ground."""
    ahead = unit((sole[-1] - sole[0]).mean(0) * LEVEL + 1e-9)
    points = _profile(sole, ahead)
    highest = sole[[0, -1], :, 1].min(1).max()  # from higher up, it would take a seat for a step
    on_its_level = np.minimum(points, (np.inf, highest, np.inf))
    room = ((points[-1, 0] - points[:, 0]) @ ahead).clip(0, _ROOM)  # it goes no further than where it lands
    under, before = terrain.under(on_its_level), terrain.under(on_its_level + room[:, None, None] * ahead)
    tops = np.fmax(under, np.where(before > under + _A_STEP, before, -np.inf))
    is_a_step = tops > np.fmin.reduce(under, 1, initial=np.inf)[:, None] + _A_STEP
    return np.fmax.reduce(tops + _ROOM * is_a_step - points[..., 1], 1, initial=-1.0)


def _detour(
    times: Array, way: Array, sole: Array, planted: Mask, terrain: Terrain, timing: tuple[float, float]
) -> Array:
    """The shifts that take one swing over the ground, if it sets out later and arrives sooner by `timing`."""
    late, soon = timing
    done = np.linspace(0, 1, len(way))
    retimed = (done - late * done * (1 - done) ** 2 + soon * done**2 * (1 - done)).clip(0, 1)
    shifts = (CubicSpline(done, way)(retimed) - way) * LEVEL
    rises = clearing(times, _lacking(sole + shifts[:, None], terrain), _LIFTING, at_zero=planted)
    return shifts + np.outer(rises, Y)


def _over_the_ground(motion: Motion, positions: Array, sole: Array, planted: Mask, terrain: Terrain) -> Array:
    """The shifts that keep a swinging foot out of it. Before a step it rises first, if that is smoother."""
    shifts = np.zeros_like(positions)
    for first, last in runs(~planted):
        frames = slice(max(0, first - 1), last + 2)
        way = positions[frames]
        swing = motion.times[frames], way, sole[frames], planted[frames], terrain
        detours = [_detour(*swing, (0, 0))]
        if np.ptp(detours[0]) > _A_STEP and len(way) * motion.step < 2 * _LONGEST_SWING:
            detours += [_detour(*swing, timing) for timing in _RETIMINGS]
        at_rest = planted[frames][[0, -1]].astype(int)
        from_rest = [np.pad(way + detour, np.array([at_rest, (0, 0)]), "edge") for detour in detours]
        jolts = [np.sum(length(np.diff(tried, 2, axis=0)) ** 4) for tried in from_rest]
        shifts[frames] = detours[np.argmin(jolts)]
    return shifts


def _pinned(motion: Motion, positions: Array, planted: Mask, pins: list[Pin]) -> Array:
    """The shifts that meet its pins. A footfall that is pinned moves whole, and the others stay."""
    footfall = np.where(planted, np.cumsum(planted & ~np.append(False, planted[:-1])), 0)
    shifts = np.full((len(motion), 3), np.nan)
    shifts[planted | np.all([pin.distances(motion.times) >= 1 for pin in pins], 0)] = 0
    for pin in pins:
        offsets = pin.positions - positions[pin.frames]
        for number in set(footfall[pin.frames]) - {0}:
            shifts[footfall == number] = offsets[footfall[pin.frames] == number].mean(0)
        shifts[pin.frames] = offsets
    known = np.flatnonzero(np.isfinite(shifts[:, 0]))
    places = np.interp(np.arange(len(motion)), known, np.arange(len(known)))
    before, after = shifts[known[np.floor(places).astype(int)]], shifts[known[np.ceil(places).astype(int)]]
    return before + eased(places - np.floor(places))[:, None] * (after - before)


def stride_of(
    motion: Motion,
    leg: int,
    footfalls: list[Footfall],
    moves: Array,
    sole: Array,
    terrain: Terrain | None,
    pins: list[Pin],
) -> Stride:
    """`moves` are the body's, and `sole` is the foot's skin in the take, (frames, points, 3)."""
    foot = motion.feet[leg]
    own = [footfall for footfall in footfalls if footfall.leg == leg]
    planted = np.zeros(len(motion), bool)
    for footfall in own:
        planted[footfall.frames] = True
    turns, shifts = _moves(motion, foot, _anchors(motion, own, footfalls, moves))
    positions = motion.points[:, foot] + shifts
    if terrain is not None:
        moved_sole = apply(turns[:, None], sole - motion.points[:, foot, None]) + positions[:, None]
        positions = positions + _over_the_ground(motion, positions, moved_sole, planted, terrain)
    if own_pins := [pin for pin in pins if pin.joint == foot]:
        positions = positions + _pinned(motion, positions, planted, own_pins)
    return Stride(positions, turns @ motion.transforms[:, foot, :3, :3], planted, shifts[:, 1])
