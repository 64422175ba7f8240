"""Hands that meet each other, or rest on the body, do so on the character too."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import HUMAN, LIMBS
from ....collision.build import WRISTS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, apply, length, transposed
from ....work import Work
from ...ik.tasks.frame import FrameTask
from ...ik.terms import Constraint, Task
from ...take.motion import Motion
from ..whole_body import fit_body
from .grounding import Supports, fading
from .performance import Performance

_HANDS_MEET = (0.25, 0.45)  # metres between the wrists, over which their meeting fades
_ON_THE_BODY = (0.02, 0.06)  # metres between the skins
_RESTING_SPEED = (0.15, 0.4)  # metres a second, over the part that it touches
_HAND_REACH = 0.25  # metres from its middle, beyond which a hand touches nothing
_SMOOTHING = 0.08  # seconds
_WEIGHT = 0.2  # of a hand's place, against a planted foot's
_NOTHING = 1e-3  # metres
_STEPS = 3
_ARM_JOINTS = [joint for arm in LIMBS[2:] for joint in arm]


def _palm(motion: Motion, hulls: Hulls, wrist: int) -> Array:
    """The middle of a hand, (frames, 3)."""
    if wrist not in hulls.parts:
        return motion.points[:, wrist]
    return motion.transforms[:, wrist, :3] @ np.append(hulls.parts[wrist].centre, 1)


def _touch(motion: Motion, hulls: Hulls, performance: Performance, wrist: int, part: int) -> tuple[Array, Array]:
    """The shift (frames, 3) that puts a hand on the same spot of a part, and how surely it rests there."""
    performer, theirs, ours = performance.motion, performance.hulls.parts[part], hulls.parts[part]
    from_joint = _palm(performer, performance.hulls, wrist) - performer.points[:, part]
    spot = apply(transposed(performer.transforms[:, part, :3, :3]), from_joint)
    velocity = gaussian_filter1d(np.gradient(spot, performer.times, axis=0), _SMOOTHING / motion.step, axis=0)
    rests = fading(length(velocity), _RESTING_SPEED) * (length(spot - theirs.centre) < theirs.radius + _HAND_REACH)

    slow = np.flatnonzero(rests)
    outline = performance.hulls.during(slow).outline(wrist, performer.transforms[slow])
    gaps, _, _ = performance.hulls.nearest(outline, part, performer.transforms[slow], _ON_THE_BODY[1])
    rests[slow] *= fading(np.minimum(gaps, 1), _ON_THE_BODY)
    gaps, resting = gaps[rests[slow] > 0], np.flatnonzero(rests)

    # The spot has the same place in each part's bounding box, and then the hand's skin the same gap to it.
    our_spot = ours.centre + (spot - theirs.centre) * ours.size / theirs.size
    own = motion.transforms[:, part]
    shift = apply(own[:, :3, :3], our_spot) + own[:, :3, 3] - _palm(motion, hulls, wrist)
    shifted = hulls.during(resting).outline(wrist, motion.transforms[resting]) + shift[resting, None]
    our_gaps, _, normals = hulls.nearest(shifted, part, motion.transforms[resting], _HANDS_MEET[0])
    shift[resting] -= np.where(np.isfinite(our_gaps), our_gaps - gaps.clip(0), 0)[:, None] * normals
    return shift, rests


def _onto_the_body(motion: Motion, hulls: Hulls, performance: Performance, wrist: int) -> Array:
    """The shift of a hand, (frames, 3)."""
    shared = set(hulls.parts) & set(performance.hulls.parts)
    total = np.zeros((len(motion), 3))
    weights = np.zeros(len(motion))
    if wrist not in shared:
        return total
    for part in sorted(shared - {*_ARM_JOINTS, HUMAN.parents[HUMAN.parents[HUMAN.parents[wrist]]]}):
        shift, rests = _touch(motion, hulls, performance, wrist, part)
        total += rests[:, None] * shift
        weights += rests
    return gaussian_filter1d(total / np.maximum(1, weights)[:, None], _SMOOTHING / motion.step, axis=0)


def hands_meet(performer: Motion) -> Array:
    """From 0 to 1, (frames,)."""
    apart = length(performer.points[:, WRISTS[0]] - performer.points[:, WRISTS[1]])
    return gaussian_filter1d(fading(apart, _HANDS_MEET), _SMOOTHING / 2 / performer.step)


def _gap_between_hands(motion: Motion, hulls: Hulls, shift: Array) -> tuple[Array, Array]:
    """Between their skins once the left one is shifted, (frames,), and the direction in which it grows."""
    left, right = WRISTS
    outline = hulls.outline(left, motion.transforms) + shift[:, None]
    gaps, _, normals = hulls.nearest(outline, right, motion.transforms, _HANDS_MEET[0])
    return gaps.clip(0, _HANDS_MEET[0]), normals


def _together(motion: Motion, hulls: Hulls, performance: Performance, shifts: Array) -> Array:
    """How the left hand must move against the right, (frames, 3), after their `shifts` (2, frames, 3).

    The wrists are as far apart as the performer's. Smaller hands that would then not touch come closer.
    """
    performer = performance.motion
    left, right = WRISTS
    as_performed = (performer.points - motion.points)[:, left] - (performer.points - motion.points)[:, right]
    if {left, right} <= set(hulls.parts) & set(performance.hulls.parts):
        their_gaps, _ = _gap_between_hands(performer, performance.hulls, np.zeros((1, 3)))
        our_gaps, normals = _gap_between_hands(motion, hulls, as_performed)
        closing = fading(their_gaps, _ON_THE_BODY) * (our_gaps - their_gaps).clip(0)
        as_performed -= gaussian_filter1d(closing[:, None] * normals, _SMOOTHING / 2 / motion.step, axis=0)
    return hands_meet(performer)[:, None] * (as_performed - (shifts[0] - shifts[1]))


def _shifts(motion: Motion, hulls: Hulls, performance: Performance) -> Array:
    """Of both hands, (2, frames, 3)."""
    shifts = np.array([_onto_the_body(motion, hulls, performance, wrist) for wrist in WRISTS])
    half = _together(motion, hulls, performance, shifts) / 2
    return shifts + np.array([half, -half])


def with_touches(
    motion: Motion, hulls: Hulls, performance: Performance, supports: Supports, costs: Array
) -> Work[Motion]:
    """A hand that is planted on the floor stays there."""
    is_free = 1 - np.array([hand.grip for hand in supports.hands])
    shifts = is_free[..., None] * _shifts(motion, hulls, performance)
    weight = np.full(len(motion), _WEIGHT)
    tasks = [
        FrameTask(wrist, motion.points[:, wrist] + shift, motion.transforms[:, wrist, :3, :3], weight)
        for wrist, shift in zip(WRISTS, shifts, strict=True)
    ]

    def goals(frames: Indices) -> tuple[list[Task], list[Constraint]]:
        return [task.during(frames) for task in tasks], []

    moved = np.flatnonzero(length(shifts).max(0) > _NOTHING)
    return (yield from fit_body(motion, goals, costs, _STEPS, moved))
