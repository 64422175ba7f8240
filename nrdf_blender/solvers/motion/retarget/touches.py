"""Hands that meet each other, or rest on the body, do so on the character too."""

import numpy as np

from ....body.human import HUMAN, LIMBS
from ....collision.body_hulls import WRISTS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, apply, length, transposed
from ...measures import SPEED_SMOOTHING
from ...take.contacts import Touch
from ...take.motion import Motion
from ..contacts.ground import fading
from .performance import Performance

_HANDS_MEET = (0.25, 0.45)  # metres between the wrists, over which their meeting fades
_ON_THE_BODY = (0.02, 0.06)  # metres between the skins
_RESTING_SPEED = (0.15, 0.4)  # metres a second, over the part that it touches
_ARM_JOINTS = {joint for arm in LIMBS[2:] for joint in arm}


def _palm(motion: Motion, hulls: Hulls, wrist: int) -> Array:
    """The middle of a hand, (frames, 3)."""
    return motion.transforms[:, wrist, :3] @ np.append(hulls.parts[wrist].centre, 1)


def _gaps(
    motion: Motion, hulls: Hulls, wrist: int, part: int, shift: Array, frames: Indices
) -> tuple[Array, Array]:
    """Between the skins of a shifted hand and a part, (frames,), and the directions in which they grow."""
    outline = hulls.during(frames).outline(wrist, motion.transforms[frames]) + shift[frames, None]
    gaps, _, normals = hulls.nearest(outline, part, motion.transforms[frames], _HANDS_MEET[0])
    return gaps.clip(max=_HANDS_MEET[0]), normals


def _on_a_part(motion: Motion, hulls: Hulls, performance: Performance, wrist: int, part: int) -> Touch:
    """The hand has the same place in each part's bounding box, and then its skin the same gap to it."""
    performer, theirs, ours = performance.motion, performance.hulls.parts[part], hulls.parts[part]
    from_joint = _palm(performer, performance.hulls, wrist) - performer.points[:, part]
    spot = apply(transposed(performer.transforms[:, part, :3, :3]), from_joint)
    speeds = length(performer.smoothed(performer.rates(spot), SPEED_SMOOTHING))
    is_near = length(spot - theirs.centre) < theirs.radius + _HANDS_MEET[0]
    rests = fading(speeds, _RESTING_SPEED) * is_near

    slow = np.flatnonzero(rests)
    their_gaps, _ = _gaps(performer, performance.hulls, wrist, part, np.zeros_like(spot), slow)
    rests[slow] *= fading(their_gaps, _ON_THE_BODY)
    resting = np.flatnonzero(rests)

    our_spot = ours.centre + (spot - theirs.centre) * ours.size / theirs.size
    in_world = apply(motion.transforms[:, part, :3, :3], our_spot) + motion.points[:, part]
    shift = in_world - _palm(motion, hulls, wrist)
    our_gaps, normals = _gaps(motion, hulls, wrist, part, shift, resting)
    shift[resting] -= (our_gaps - their_gaps[rests[slow] > 0].clip(0))[:, None] * normals
    return Touch(wrist, part, motion.points[:, wrist] + shift - motion.points[:, part], rests / 2)


def _hand_in_hand(motion: Motion, hulls: Hulls, performance: Performance) -> Touch:
    """The wrists are as far apart as the performer's. Smaller hands that would then not touch come closer."""
    performer = performance.motion
    left, right = WRISTS
    offset = performer.points[:, left] - performer.points[:, right]
    meet = fading(length(offset), _HANDS_MEET)
    if {left, right} <= hulls.parts.keys() & performance.hulls.parts.keys():
        frames = np.flatnonzero(meet)
        shift = offset - (motion.points[:, left] - motion.points[:, right])
        their_gaps, _ = _gaps(performer, performance.hulls, left, right, np.zeros_like(shift), frames)
        our_gaps, normals = _gaps(motion, hulls, left, right, shift, frames)
        closing = np.zeros_like(offset)
        too_far = fading(their_gaps, _ON_THE_BODY) * (our_gaps - their_gaps.clip(0)).clip(0)
        closing[frames] = too_far[:, None] * normals
        offset = offset - motion.smoothed(closing, SPEED_SMOOTHING)
    return Touch(left, right, offset, meet)


def touches(motion: Motion, hulls: Hulls, performance: Performance) -> list[Touch]:
    """`motion` is the character's, with the performer's rotations."""
    shared = hulls.parts.keys() & performance.hulls.parts.keys()
    found = [_hand_in_hand(motion, hulls, performance)]
    for shoulder, _, wrist in LIMBS[2:]:
        parts = sorted(shared - _ARM_JOINTS - {HUMAN.parents[shoulder]}) if wrist in shared else []
        found += [_on_a_part(motion, hulls, performance, wrist, part) for part in parts]
    return [touch for touch in found if touch.confidence.any()]
