"""Two takes as one: lined up at their most alike poses, and blended on planted feet."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ....geometry.matrices import Array, X, apply, slerp, transposed
from ....work import Work
from ...curves.splines import eased
from ...take.constraints.joint_limits import hinge_limits
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.solver import solve_take
from ...take.tasks.contact import on_its_feet
from ...take.tasks.stay_near import StayNear, held_but
from ..cycles import LEVEL
from .course import turns_by

_BLEND, _SEARCHED, _SETTLING = 0.35, 2.0, 0.5  # seconds
_SPEED_WEIGHT = 0.15  # seconds: a difference in speed counts as the distance that it makes in this time
_HEADING_SMOOTHING = 0.3  # seconds
_A_SECOND_LOST = 0.01  # metres of difference that it is worth to keep a second of either take


@dataclass(frozen=True)
class Seam:
    leaves: int  # the first take's frame on which the blend begins
    enters: int  # and the second's
    frames: int  # of the blend
    gap: float  # metres between their joints, as a root mean square


def _headings(motion: Motion) -> Array:
    lefts = motion.smoothed(motion.poses[:, 0] @ X, _HEADING_SMOOTHING)
    return np.arctan2(-lefts[:, 2], lefts[:, 0])


def _states(motion: Motion) -> Array:
    """The joints' places and speeds, as the body itself sees them."""
    inward = transposed(turns_by(_headings(motion)))[:, None]
    ground = motion.points[:, 0] * LEVEL + (1 - LEVEL) * motion.points[:, motion.feet].min(1)
    velocities = _SPEED_WEIGHT * np.gradient(motion.points, motion.times, axis=0)
    states = np.hstack([apply(inward, motion.points - ground[:, None]), apply(inward, velocities)])
    return states.reshape(len(motion), -1) / np.sqrt(len(motion.tree))


def best_seam(first: Motion, second: Motion) -> Seam:
    """Near the first one's end, and the second one's start."""
    frames = max(2, min(round(_BLEND / first.step), len(first) // 2, len(second) // 2))
    tail, head = (min(round(_SEARCHED / first.step), len(own) // 2) + frames for own in (first, second))
    gaps = cdist(_states(first)[-tail:], _states(second)[:head])
    rows, columns = (count - frames + 1 for count in gaps.shape)
    throughout = np.mean([gaps[step : step + rows, step : step + columns] for step in range(frames)], 0)
    lost = first.step * np.add.outer(np.arange(rows)[::-1], np.arange(columns))
    row, column = np.unravel_index((throughout + _A_SECOND_LOST * lost).argmin(), throughout.shape)
    return Seam(len(first) - len(gaps) + int(row), int(column), frames, float(throughout[row, column]))


def spliced(seam: Seam, first: Array, second: Array, blend: Array | None = None) -> Array:
    """Any values of each frame. By default they cross over evenly."""
    leaving, entering = first[seam.leaves :][: seam.frames], second[seam.enters :][: seam.frames]
    if blend is None:
        blend = leaving + ((entering - leaving).T * eased(np.linspace(0, 1, seam.frames))).T
    return np.concatenate([first[: seam.leaves], blend, second[seam.enters + seam.frames :]])


def _lined_up(first: Motion, second: Motion, seam: Seam) -> Motion:
    own, other = (slice(start, start + seam.frames) for start in (seam.leaves, seam.enters))
    turn = np.angle(np.exp(1j * (_headings(first)[own] - _headings(second)[other])).mean())
    turned = second.turned(turns_by(turn), np.zeros(3))
    shift = (first.points[own, 0] - turned.points[other, 0]).mean(0) * LEVEL
    shift[1] = first.points[own][:, first.feet, 1].min() - turned.points[other][:, first.feet, 1].min()
    return turned.shifted(shift[None])


def joined(first: Motion, second: Motion, seam: Seam, contacts: tuple[Contacts, Contacts]) -> Work[Motion]:
    second = _lined_up(first, second, seam)
    shares = eased(np.linspace(0, 1, seam.frames))[:, None, None]
    blend = slerp(first.poses[seam.leaves :][: seam.frames], second.poses[seam.enters :][: seam.frames], shares)
    poses = spliced(seam, first.poses, second.poses, blend)
    times = first.times[0] + first.step * np.arange(len(poses))
    offsets = spliced(seam, *(own.body(slice(None)).offsets for own in (first, second)))
    body = dataclasses.replace(
        first, times=times, poses=poses, points=spliced(seam, first.points, second.points)
    ).body(slice(None))
    body.offsets = offsets
    motion = dataclasses.replace(
        first, times=times, poses=poses, points=body.posture(poses, body.start.points[:, 0]).points
    )

    planted = [np.pad(own.planted, ((0, 1), (0, 0)), "edge") for own in contacts]
    leaving, entering = planted[0][seam.leaves :][: seam.frames], planted[1][seam.enters :][: seam.frames]
    both = spliced(seam, planted[0], planted[1], np.where(shares[:, 0] < 0.5, leaving, entering))
    middle = times[seam.leaves + seam.frames // 2]
    is_far = np.abs(times - middle) > _BLEND / 2 + _SETTLING
    held = held_but(motion, np.concatenate(motion.legs), shifts=True) | is_far[:, None]
    tasks = [StayNear(motion), *on_its_feet(motion, Contacts(contacts[0].joints, both[:-1] * ~is_far[1:, None]))]
    return (yield from solve_take(motion, tasks, hinge_limits(motion), held))
