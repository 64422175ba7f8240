"""Finds the best cycle in a motion, and makes it loop on planted feet."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....geometry.matrices import Array, length
from ....work import Work
from ...curves.loops import closed_rotations, closed_values, joined_rotations, joined_values
from ...take.motion import Motion
from ..contacts.finding import Contacts, contacts_from_speed
from ..foot_lock import Lock, foot_targets
from ..legs import LegCosts, fit_legs

_LONGEST = 20.0  # seconds of a cycle
_SPEED_WEIGHT = 0.15  # seconds: a difference in speed counts as the distance that it makes in this time
_SPEED_SMOOTHING = 0.03  # seconds
_INVISIBLE = 0.005  # metres; among seams this good, the livelier cycle wins
_LIVELY = 0.02  # metres by which the joints stray from their mean pose, below which a cycle is only a hold
_SAME_POSE = 0.003  # metres
_STAYS = 0.1  # metres; a cycle that travels less is closed on the spot
_LEG_COST, _ROOT_COST = 2.5e-5, 0.06  # as in `ik.costs`


@dataclass(frozen=True)
class Cycle:
    first: int
    last: int  # the frame that becomes the same as the first
    seam: float  # metres between their joints, as a root mean square


def _states(motion: Motion) -> tuple[Array, Array]:
    """The joints over the spot under the root, and their weighted velocities; each (frames, features)."""
    scale = 1 / np.sqrt(motion.points.shape[1])
    places = motion.points - motion.points[:, :1] * (1, 0, 1)
    velocities = gaussian_filter1d(
        np.gradient(motion.points, motion.times, axis=0), _SPEED_SMOOTHING / motion.step, axis=0
    )
    return scale * places.reshape(len(motion), -1), scale * _SPEED_WEIGHT * velocities.reshape(len(motion), -1)


def best_cycle(motion: Motion, shortest: int) -> Work[Cycle]:
    """Of at least `shortest` frames. Its seam is least, compared with how much happens in it."""
    places, velocities = _states(motion)
    states = np.concatenate([places, velocities], 1)
    sums = np.cumsum(np.pad(places, ((1, 0), (0, 0))), 0)
    square_sums = np.cumsum(np.append(0, (places**2).sum(1)))
    longest = min(len(motion) - 1, max(shortest, round(_LONGEST / motion.step)))
    best_score, best = np.inf, Cycle(0, shortest, np.inf)
    for span in range(shortest, longest + 1):
        seams = length(states[span:] - states[:-span])
        means = (sums[span:-1] - sums[: -span - 1]) / span
        variances = (square_sums[span:-1] - square_sums[: -span - 1]) / span - (means**2).sum(1)
        scores = (seams + _INVISIBLE) / (np.sqrt(variances.clip(0)) + _LIVELY)
        first = int(scores.argmin())
        if scores[first] < best_score:
            best_score, best = (
                scores[first],
                Cycle(first, first + span, float(length(places[first + span] - places[first]))),
            )
        yield span / longest
    return best


def thrice(values: Array, travel: Array | float = 0.0) -> Array:
    return np.concatenate([values[:-1] - travel, values[:-1], values + travel])


def is_closed(motion: Motion) -> bool:
    """Whether it ends on its first pose, wherever that is on the floor."""
    travel = (motion.points[-1, 0] - motion.points[0, 0]) * (1, 0, 1)
    return len(motion) > 3 and bool(length(motion.points[-1] - motion.points[0] - travel).max() < _SAME_POSE)


def repeated(motion: Motion) -> Motion:
    """Three cycles of a closed motion, so that the seam of the `middle_cycle` is like any other frame."""
    travel = motion.points[-1, 0] - motion.points[0, 0]
    times = thrice(motion.times, np.ptp(motion.times))
    return dataclasses.replace(
        motion, times=times, poses=thrice(motion.poses), points=thrice(motion.points, travel)
    )


def middle_cycle(frame_count: int) -> slice:
    return slice(frame_count - 1, 2 * frame_count - 1)


def looped(motion: Motion) -> Motion:
    """Its last frame is its first, but for how far it has travelled over the floor."""
    times = motion.times
    travel = (motion.points[-1, 0] - motion.points[0, 0]) * (1, 0, 1)
    travel *= length(travel) > _STAYS
    root = motion.points[:, 0]
    closed = motion.shifted(closed_values(times, root, travel) - root).posed(closed_rotations(times, motion.poses))

    contacts = contacts_from_speed(motion, noise=0)
    held = Contacts(contacts.joints, np.tile(contacts.planted, (3, 1)))
    costs = LegCosts(np.full(len(motion.legs), _LEG_COST), _ROOT_COST)
    positions, rotations = foot_targets(repeated(closed), held, Lock(costs))
    middle = middle_cycle(len(times))
    positions = joined_values(times, positions[middle], travel)
    return fit_legs(closed, positions, joined_rotations(times, rotations[middle]), costs)
