"""How the body is carried over its new footfalls: leaning into bends, as high as the ground, and onto its seat."""

import dataclasses

import numpy as np

from ....body.human import HIPS, HUMAN, LIMBS
from ....geometry.matrices import Array, Mask, Y, apply, cross, length, limited, rotvec_to_matrix, unit
from ...curves.envelope import clearing
from ...curves.runs import runs
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.tasks.mass import GRAVITY
from ..cycles import LEVEL
from .course import Course
from .strides import Stride

_LEAN_SMOOTHING, _RISE_SMOOTHING, _SINKING = 0.25, 0.12, 0.12  # seconds
_MOST_LEAN = 0.4  # radians
_UPHILL_LEAN = 0.25  # radians for a slope of 1
# Of a leg's length: how far it always reaches, and how much further than in the take.
_EASY_LEG, _SLACK = 0.96, 0.004
_KNEES = [leg[1] for leg in LIMBS[:2]]
# A body sits where its thighs are about level, and its hips are still and behind its feet. In metres and seconds.
_LEVEL_THIGH, _STILL, _BEHIND, _SHORTEST_SIT = 0.22, 0.12, 0.15, 0.3
_STANDING_HIPS, _LOWEST_SEAT = 0.8, 0.1  # metres above the ankles


def leans_of(motion: Motion, course: Course) -> Array:
    """Toward the inside of the bends that the course adds, (frames, 3), as the tangent of the angle."""
    if not np.ptp(course.headings):
        return np.zeros((len(motion), 3))
    turning = np.gradient(course.headings, motion.times)
    inward = cross(np.outer(turning, Y), np.gradient(course.new, motion.times, axis=0)) / GRAVITY
    return limited(motion.smoothed(inward, _LEAN_SMOOTHING), _MOST_LEAN)


def seats_of(motion: Motion, course: Course, terrain: Terrain, seat: Array) -> tuple[Array, Array]:
    """The lift that puts the body on its seats, and from 0 to 1 how far it has sat down.

    `seat` is the height of the pelvis's lowest skin on each frame.
    """
    lifts, shares = np.zeros((2, len(motion)))
    if motion.tree != HUMAN:
        return lifts, shares
    hips, ankles = motion.points[:, HIPS].mean(1), motion.points[:, motion.feet]
    heights = hips[:, 1] - ankles[..., 1].min(1)
    sits = np.abs(hips[:, 1] - motion.points[:, _KNEES, 1].min(1)) < _LEVEL_THIGH
    sits &= length(np.gradient(motion.smoothed(hips, _RISE_SMOOTHING), motion.times, axis=0)) < _STILL
    sits &= length((hips - ankles.mean(1)) * LEVEL) > _BEHIND
    for first, last in runs(heights < _STANDING_HIPS):
        seated = first + np.flatnonzero(sits[first : last + 1])
        if len(seated) * motion.step < _SHORTEST_SIT:
            continue
        frame = seated[len(seated) // 2]
        surface = terrain.under(course.moved(hips)[frame, None])[0]
        if surface > ankles[frame, :, 1].min() + _LOWEST_SEAT:
            down = slice(first, last + 1)
            shares[down] = ((_STANDING_HIPS - heights[down]) / (_STANDING_HIPS - heights[seated].max())).clip(0, 1)
            lifts[down] = surface - np.median(seat[seated])
    return motion.smoothed(lifts * shares, _RISE_SMOOTHING), motion.smoothed(shares, _RISE_SMOOTHING)


def sinking(given: Motion, carried: Motion, strides: list[Stride], held: Mask | bool = False) -> Array:
    """By how much the hips have to come down for the legs to reach their feet."""
    needed = np.zeros(len(given))
    for leg, stride in zip(given.legs, strides, strict=True):
        whole = length(np.diff(given.points[:, leg], axis=1)).sum(1)
        own = length(given.points[:, leg[0]] - given.points[:, leg[-1]])
        reach = np.clip(own + _SLACK * whole, _EASY_LEG * whole, np.maximum(own, (1 - _SLACK) * whole))
        offsets = carried.points[:, leg[0]] - stride.positions
        highest = np.sqrt(np.maximum(reach**2 - length(offsets * LEVEL) ** 2, (reach / 2) ** 2))
        needed = np.maximum(needed, np.where(offsets[:, 1] > 0, offsets[:, 1] - highest, 0) - 1e-6)
    return clearing(given.times, needed, _SINKING, held)


def _ground_under(motion: Motion, course: Course, strides: list[Stride]) -> tuple[Array, Array]:
    """By how much it has risen under the root, and for a body on more than two legs its slope, (frames, 3)."""
    lifts = motion.smoothed(np.column_stack([stride.lifts for stride in strides]), _RISE_SMOOTHING)
    if len(strides) <= 2:
        return lifts.mean(1), np.zeros((len(motion), 3))
    tops = motion.points[:, [leg[0] for leg in motion.legs]] - motion.points[:, :1]
    ahead = unit((tops - tops.mean(1, keepdims=True))[:, length(tops[0]).argmax()] * LEVEL)
    along = (tops * ahead[:, None]).sum(2)
    spread = along - along.mean(1, keepdims=True)
    slopes = (spread * lifts).sum(1) / (spread**2).sum(1)
    lengthwise = unit(np.sum(spread[..., None] * tops, 1) * LEVEL)
    return lifts.mean(1) - slopes * along.mean(1), slopes[:, None] * apply(course.moves[:, :3, :3], lengthwise)


def carried(
    motion: Motion, course: Course, leans: Array, strides: list[Stride], seats: tuple[Array, Array]
) -> Motion:
    """With its own poses. Its legs have yet to reach their feet."""
    seat_lifts, sitting = seats
    lifts, slopes = _ground_under(motion, course, strides)
    velocities = np.gradient(course.new, motion.times, axis=0)
    climbing = motion.smoothed(np.gradient(lifts, motion.times), _LEAN_SMOOTHING).clip(0)
    uphill = velocities * (climbing / (length(velocities) ** 2 + _STILL))[:, None]
    leans = leans + (_UPHILL_LEAN * uphill if len(strides) <= 2 else -slopes)
    tilts = rotvec_to_matrix(cross(Y, limited(leans, _MOST_LEAN)))

    turns = tilts @ course.moves[:, :3, :3]
    poses = motion.poses.copy()
    poses[:, 0] = turns @ poses[:, 0]
    root = course.moved(motion.points[:, 0]) + np.outer(lifts * (1 - sitting) + seat_lifts, Y)
    points = apply(turns[:, None], motion.points - motion.points[:, :1]) + root[:, None]
    moved = dataclasses.replace(motion, poses=poses, points=points)
    return moved.shifted(-np.outer(sinking(motion, moved, strides) * (1 - sitting), Y))
