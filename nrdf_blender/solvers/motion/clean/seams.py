"""Joins a cleaned stretch to what lies around it: the rest of the take, or its own start."""

import dataclasses

import numpy as np

from ....geometry.matrices import (
    Array,
    degrees_apart,
    matrix_to_rotvec,
    rotation_of,
    rotvec_to_matrix,
    slerp,
    transposed,
)
from ....rig.clip import Clip
from ...curves.loops import closing

_FADE = 0.12  # seconds over which a repair fades at the end of a range
_GLITCH = 20  # degrees; a larger repair is made whole even there
_UNCHANGED = 1e-6


def faded_in(before: Clip, after: Clip, at_start: bool, at_end: bool) -> Array:
    """`after.local`, fading from `before` at the ends."""
    times = before.times
    room = np.full(len(times), np.inf)
    if at_start:
        room = times - times[0]
    if at_end:
        room = np.minimum(room, times[-1] - times)
    local = after.local.copy()
    if len(times) < 3 or np.diff(times).min() > _FADE:
        return local  # key poses are repaired whole
    for frame in np.flatnonzero(room < _FADE):
        share = (room[frame] + _FADE / 4) / (1.25 * _FADE)
        sound = np.flatnonzero(np.isfinite(before.local[frame]).all((1, 2)))
        old = before.local[frame, sound].astype(float)
        new = local[frame, sound].astype(float)
        slight = degrees_apart(rotation_of(old), rotation_of(new)) < _GLITCH
        old, new, bones = old[slight], new[slight], sound[slight]
        stretch = transposed(rotation_of(new)) @ new[:, :3, :3]
        local[frame, bones, :3, :3] = slerp(rotation_of(old), rotation_of(new), share) @ stretch
        local[frame, bones, :3, 3] = (old + share * (new - old))[:, :3, 3]
    return local


def closed(before: Clip, after: Clip) -> Clip:
    """`after`, with the seam that `before` had. A loop that travels may now cover another distance."""
    ends = [0, 1, -2, -1]
    touched = np.flatnonzero(np.abs(after.local[ends] - before.local[ends]).max((0, 2, 3)) > _UNCHANGED)
    if not len(touched):
        return after
    old = before.local[ends][:, touched].astype(float)
    new = after.local[ends][:, touched].astype(float)
    first_step, _, last_step = np.diff(after.times[ends])
    local = after.local.copy()

    def turn(start: Array, end: Array) -> Array:
        return matrix_to_rotvec(rotation_of(end) @ transposed(rotation_of(start)))

    gap = turn(new[0], new[3]) - turn(old[0], old[3])
    kink = turn(new[2], new[3]) / last_step - turn(new[0], new[1]) / first_step
    local[:, touched, :3, :3] = rotvec_to_matrix(closing(after.times, gap, kink)) @ local[:, touched, :3, :3]

    old, new = old[..., :3, 3], new[..., :3, 3]
    travel = old[3] - old[0]
    stays = np.abs(travel) < 1e-3 * after.binding.metre
    gap = np.where(stays, new[3] - new[0] - travel, 0)
    kink = (new[3] - new[2]) / last_step - (new[1] - new[0]) / first_step
    local[..., :3, 3][:, touched] += closing(after.times, gap, kink)
    return dataclasses.replace(after, local=local)
