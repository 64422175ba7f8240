"""Puts on the character's ground whatever the performer has on theirs: feet, hands, knees or seat."""

from ....body.human import HUMAN, LIMBS
from ....collision.body_hulls import WRISTS
from ....collision.hulls import Hulls
from ...take.ground import Ground
from ...take.motion import Motion
from ...take.tasks.contact import OnGround
from ..contacts.ground import NEAR_THE_GROUND, fading
from .performance import Performance

_RESTING = [0, *(limb[1] for limb in LIMBS), HUMAN.index("spine3")]  # seat, knees, elbows and back
_BEARING, _SWINGING = 1.0, 0.01  # the cost of the height of a foot that is planted, and of one that is not
_LEANING = 0.1  # and of any other part that is on the ground
_LOW_WRIST = (0.08, 0.12)  # metres above the floor; the joint tells, since captures often point the hand wrongly


def supports(motion: Motion, hulls: Hulls, performance: Performance, ground: Ground) -> list[OnGround]:
    """A sole is as high as the performer's, but for the error of a capture that has it planted near the floor."""
    performer, contacts = performance.motion, performance.contacts
    lowest = performance.hulls.lowest(performer.transforms)
    tasks = []
    for sole in motion.soles:
        height = lowest[:, sole].min(1).clip(0)
        planted = contacts.on_frames(*sole)
        clearance = height * (1 - planted * fading(height / 2, NEAR_THE_GROUND))
        cost = _SWINGING + _BEARING * planted**4
        tasks.append(OnGround(ground, sole[0], cost, clearance, hulls.lowest_point(sole, motion.transforms)))

    heights = performer.points[..., 1]
    for wrist in WRISTS:
        rests = fading(heights[:, wrist], _LOW_WRIST) * contacts.on_frames(wrist)
        tasks.append(
            OnGround(ground, wrist, _LEANING * rests**2, 0, hulls.lowest_point([wrist], motion.transforms) / 4)
        )
    for joint in _RESTING:
        is_below_ankles = fading(heights[:, joint] - heights[:, motion.feet].min(1), _LOW_WRIST)
        rests = fading(lowest[:, joint], NEAR_THE_GROUND) * is_below_ankles
        tasks.append(
            OnGround(ground, joint, _LEANING * rests**4, 0, hulls.lowest_point([joint], motion.transforms))
        )
    return tasks
