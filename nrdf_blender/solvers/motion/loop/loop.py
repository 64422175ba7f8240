"""Finds the best cycle in a motion, and makes it loop on planted feet."""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, length
from ....work import Work
from ...curves.loops import closed_rotations, closed_values
from ...measures import SPEED_SMOOTHING
from ...take.constraints.joint_limits import hinge_limits
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.tasks.contact import on_its_feet
from ...take.tasks.stay_near import StayNear, held_but
from ..cycles import solve_cycle, stride_of

_LONGEST = 20.0  # seconds of a cycle
_SPEED_WEIGHT = 0.15  # seconds: a difference in speed counts as the distance that it makes in this time
_INVISIBLE = 0.005  # metres; among seams this good, the livelier cycle wins
_LIVELY = 0.02  # metres by which the joints stray from their mean pose, below which a cycle is only a hold
_STAYS = 0.1  # metres; a cycle that travels less is closed on the spot


@dataclass(frozen=True)
class Cycle:
    first: int
    last: int  # the frame that becomes the same as the first
    seam: float  # metres between their joints, as a root mean square


def _states(motion: Motion) -> tuple[Array, Array]:
    """The joints over the spot under the root, and their weighted velocities; each (frames, features)."""
    scale = 1 / np.sqrt(motion.points.shape[1])
    places = motion.points - motion.points[:, :1] * (1, 0, 1)
    velocities = motion.smoothed(np.gradient(motion.points, motion.times, axis=0), SPEED_SMOOTHING)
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
            best_score = scores[first]
            best = Cycle(first, first + span, float(length(places[first + span] - places[first])))
        yield span / longest
    return best


def looped(motion: Motion, contacts: Contacts, with_root: bool) -> Work[Motion]:
    """Its last frame is its first, but for how far it has travelled over the floor."""
    times = motion.times
    stride = stride_of(motion)
    travels = length(stride) > _STAYS
    root = motion.points[:, 0]
    closed = motion.shifted(closed_values(times, root, stride * travels) - root)
    closed = closed.posed(closed_rotations(times, motion.poses))

    held = np.tile(held_but(motion, np.concatenate(motion.legs), with_root), (len(motion), 1))
    held[[0, -1], -1] |= not travels
    tasks = [StayNear(closed), *on_its_feet(closed, contacts)]
    return (yield from solve_cycle(closed, tasks, hinge_limits(motion), held))
