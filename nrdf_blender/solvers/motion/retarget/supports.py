"""Puts on the character's ground whatever the performer has on theirs: feet, hands, knees or seat."""

from collections.abc import Iterator

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....collision.body_hulls import WRISTS
from ....collision.hulls import Hulls
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.tasks.contact import OnGround
from ..contacts.ground import ANKLE_HIGH, NEAR_THE_GROUND, fading
from .performance import Performance

_RESTING = [0, *(limb[1] for limb in LIMBS), HUMAN.index("spine3")]  # seat, knees, elbows and back
_BEARING, _SWINGING = 1.0, 0.01  # the cost of the height of a foot that is planted, and of one that is not
_LEANING = 0.1  # and of any other part that is on the ground


def hands_on_the_ground(performance: Performance) -> Contacts:
    """The wrist's height tells, since captures often point the hand wrongly."""
    hands = performance.contacts.only(WRISTS)
    heights = performance.motion.points[1:, hands.joints, 1]
    return Contacts(hands.joints, hands.planted * fading(heights, ANKLE_HIGH))


def supports(motion: Motion, hulls: Hulls, performance: Performance) -> Iterator[OnGround]:
    """A sole is as high as the performer's, but for the error of a capture that has it planted near the floor."""
    performer, ground = performance.motion, performance.ground
    lowest = performance.hulls.lowest(performer.transforms) - np.reshape(ground.level, (-1, 1))
    for sole in motion.soles:
        height = lowest[:, sole].min(1).clip(0)
        planted = performance.contacts.on_frames(*sole)
        clearance = height * (1 - planted * fading(height, ANKLE_HIGH))
        cost = _SWINGING + _BEARING * planted**4
        yield OnGround(ground, sole[0], cost, clearance, hulls.lowest_point(sole, motion.transforms))

    for wrist in WRISTS:  # it comes down as far as `AboveGround` lets it, which lays the hand flat
        yield OnGround(ground, wrist, _LEANING * hands_on_the_ground(performance).on_frames(wrist) ** 2)
    heights = performer.points[..., 1]
    for joint in _RESTING:
        is_below_ankles = fading(heights[:, joint] - heights[:, motion.feet].min(1), ANKLE_HIGH)
        rests = fading(lowest[:, joint], NEAR_THE_GROUND) * is_below_ankles
        yield OnGround(ground, joint, _LEANING * rests**4, 0, hulls.lowest_point([joint], motion.transforms))
