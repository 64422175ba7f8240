"""Finds what is planted in a motion, for every tool.

Three things have a say, each later one over the earlier: the pose, the speed of the joint, and the animator.
"""

from collections.abc import Sequence

import numpy as np

from ....body.human import HUMAN
from ....geometry.matrices import Array, length
from ....priors.field import JointField
from ...measures import SPEED_SMOOTHING
from ...take.contacts import Contacts
from ...take.motion import Motion
from ..cycles import is_closed, repeated
from .ground import NEAR_THE_GROUND, estimate_floor, fading
from .kinds import ContactSpan
from .reading import DOUBT, read_poses
from .spans import with_edits

_STILL = 0.12  # metres a second, at which a joint's speed speaks neither for a contact nor against it
_SPEED_A_NOISE = 3.5  # metres a second more, for each metre of noise in its position
_SPEED_POWER = 5  # the odds fall with this power of the speed


def by_pose(field: JointField, motion: Motion) -> Contacts:
    """The network reads a human's. A creature's foot is likely planted while it is near the floor."""
    if motion.tree == HUMAN:
        return read_poses(field, motion).contacts
    heights = motion.points[1:, motion.feet, 1]
    return Contacts(motion.feet, np.maximum(DOUBT, fading(heights - estimate_floor(heights), NEAR_THE_GROUND) / 2))


def confirmed_by_speed(
    motion: Motion, likely: Contacts, noise: Array | float, trust: Array | float = 1.0
) -> Contacts:
    """By Bayes' rule. So a foot that glides, or walks on the spot, is not planted.

    `noise` is in metres. `trust` is how much the speed counts, from 0 to 1. Each is one, or (steps, 1).
    """
    velocities = motion.velocities(motion.points[:, likely.joints])
    steady = length(motion.smoothed(velocities, SPEED_SMOOTHING))
    speeds = np.maximum(steady, length(velocities) / 2)  # smoothing would hide a quick turn
    against = (speeds / (_STILL + _SPEED_A_NOISE * noise)) ** (_SPEED_POWER * trust)
    prior = likely.planted
    return Contacts(likely.joints, prior / (prior + (1 - prior) * np.maximum(against, DOUBT**2)))


def find_contacts(
    field: JointField, motion: Motion, listed: Sequence[ContactSpan] = (), noise: float = 0.0
) -> Contacts:
    """In a take whose root is sound. `listed` are its action's contacts, of which the edited ones count."""
    if len(motion) < 2:
        return Contacts(motion.feet, np.zeros((0, len(motion.feet))))
    seen = repeated(motion) if is_closed(motion) else motion  # a cycle's seam is like any other frame
    found = confirmed_by_speed(seen, by_pose(field, seen), noise)
    first = (len(seen) - len(motion)) // 2
    return with_edits(motion, Contacts(found.joints, found.planted[first : first + len(motion) - 1]), listed)
