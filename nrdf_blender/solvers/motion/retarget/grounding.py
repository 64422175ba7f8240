"""Puts on the character's floor whatever the performer has on theirs: feet, hands, knees or seat."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import FEET, HUMAN, LIMBS
from ....collision.build import WRISTS
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Y, apply, cross, length, rotvec_to_matrix, unit
from ....work import Work
from ...curves.banded import Term, fit_curve
from ...ik.constraints.hull_avoidance import AboveFloor
from ...ik.tasks.frame import FrameTask
from ...ik.terms import Constraint, Task
from ...take.motion import Motion
from ..foot_lock import Lock, foot_targets, held_path
from ..legs import LegCosts
from ..whole_body import fit_body
from .performance import Performance

_RESTING = [0, *(limb[1] for limb in LIMBS), HUMAN.index("spine3")]  # seat, knees, elbows and back
_LOCK = Lock(LegCosts(np.zeros(2)), fade=0.03)  # only its targets are used
_STEPS = 4

_ON_THE_FLOOR = (0.05, 0.1)  # metres; a foot that is planted above this stands on a stair, and keeps its height
_TOUCHING = (0.03, 0.07)  # metres above the floor, between which a touch fades
_LOW_WRIST = (0.08, 0.12)  # the same for the joint, since captures often point the hand wrongly
_STILL_HAND = (0.15, 0.35)  # metres a second
_FADE = 0.04  # seconds
_ROOT_SMOOTHING, _LIMB_SMOOTHING = 0.12, 0.05  # seconds
_FREE_WEIGHT, _PLANTED_WEIGHT = 0.05, 300.0  # of a height that is wanted, against its smoothness
_RESTING_WEIGHT = 0.3  # of a knee or the seat, against a foot
_HAND_LENGTH, _WRIST_RADIUS = 0.18, 0.04  # metres


def fading(values: Array, between: tuple[float, float]) -> Array:
    """1 below the range, and 0 above it."""
    return np.interp(values, between, (1, 0))


def _on_frames(planted: Array) -> Array:
    """From the steps between frames to the frames."""
    padded = np.concatenate([planted[:1], planted, planted[-1:]])
    return (padded[1:] + padded[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Support:
    """A part of the performer that may be on the floor."""

    joints: list[int]
    height: Array  # (frames,): that its lowest point should have
    grip: Array  # (frames,), from 0 to 1

    def lift(self, lowest: Array) -> Array:
        """How far the character's part must rise, from its joints' `lowest` points (frames, joints)."""
        return self.height - lowest[:, self.joints].min(1)


@dataclass(frozen=True, eq=False)
class Supports:
    feet: list[Support]
    hands: list[Support]
    resting: list[Support]


def _foot(performance: Performance, lowest: Array, joints: list[int]) -> Support:
    height = lowest[:, joints].min(1).clip(0)
    grip = _on_frames(np.maximum(*map(performance.contacts.of, joints)))
    return Support(joints, height * (1 - grip * fading(height, _ON_THE_FLOOR)), grip)


def _hand(motion: Motion, lowest: Array, wrist: int) -> Support:
    path = motion.points[:, wrist]
    velocity = gaussian_filter1d(np.gradient(path, motion.times, axis=0), _FADE / motion.step, axis=0)
    is_low = np.maximum(fading(lowest[:, wrist], _TOUCHING), fading(path[:, 1], _LOW_WRIST))
    grip = gaussian_filter1d(is_low * fading(length(velocity), _STILL_HAND), _FADE / motion.step)
    return Support([wrist], np.zeros(len(motion)), grip)


def supports_of(performance: Performance) -> Supports:
    motion = performance.motion
    lowest = performance.hulls.lowest(motion.transforms)
    resting = []
    for joint in _RESTING:
        is_below_ankles = motion.points[:, joint, 1] < motion.points[:, motion.feet, 1].min(1) + _LOW_WRIST[1]
        touches = fading(lowest[:, joint], _TOUCHING) * is_below_ankles
        resting.append(Support([joint], np.zeros(len(motion)), gaussian_filter1d(touches, _FADE / motion.step)))
    feet = [_foot(performance, lowest, joints) for joints in FEET]
    return Supports(feet, [_hand(motion, lowest, wrist) for wrist in WRISTS], resting)


def _smooth_lift(wanted: list[tuple[Array, Array]], seconds: float, step: float) -> Array:
    """The curve (frames,) that follows each of some lifts by its weight."""
    terms = [Term(0, weight, lift[:, None]) for lift, weight in wanted]
    return fit_curve(len(wanted[0][0]), 1, [*terms, Term(2, (seconds / step) ** 4)])[:, 0]


def at_supported_height(motion: Motion, hulls: Hulls, supports: Supports) -> Motion:
    """The whole body, raised or lowered by what its feet, knees and seat ask for together."""
    lowest = hulls.lowest(motion.transforms)
    wanted = [(foot.lift(lowest), _FREE_WEIGHT + foot.grip) for foot in supports.feet]
    wanted += [(part.lift(lowest), part.grip) for part in supports.resting]
    return motion.shifted(_smooth_lift(wanted, _ROOT_SMOOTHING, motion.step)[:, None] * Y)


def _foot_task(motion: Motion, hulls: Hulls, foot: Support, position: Array, rotation: Array) -> FrameTask:
    sole = position[:, 1] + hulls.lowest_when_turned(foot.joints, motion.transforms, rotation)
    weight = _FREE_WEIGHT + _PLANTED_WEIGHT * foot.grip**4
    lift = _smooth_lift([(foot.height - sole, weight)], _LIMB_SMOOTHING, motion.step)
    lift = np.maximum(lift, -sole)
    return FrameTask(foot.joints[0], position + lift[:, None] * Y, rotation, np.ones(len(motion)))


def _hand_task(motion: Motion, hulls: Hulls, hand: Support, performer: Motion) -> FrameTask:
    """The fingers point no further down than the height of the performer's wrist leaves room for."""
    (wrist,) = hand.joints
    rotation = motion.transforms[:, wrist, :3, :3]
    pointing = apply(rotation, unit(np.array(HUMAN.offsets[wrist])))
    room = np.arcsin(np.clip((performer.points[:, wrist, 1] - _WRIST_RADIUS) / _HAND_LENGTH, 0, 1))
    excess = (np.arcsin(np.clip(-pointing[:, 1], -1, 1)) - room).clip(0)
    rotation = rotvec_to_matrix(excess[:, None] * unit(cross(pointing, Y))) @ rotation

    position = held_path(motion.points[:, wrist], np.minimum(hand.grip[1:], hand.grip[:-1]), motion.step, _LOCK)
    palm = position[:, 1] + hulls.lowest_when_turned(hand.joints, motion.transforms, rotation)
    wanted = [(-palm, _PLANTED_WEIGHT * hand.grip**4), (np.zeros(len(motion)), np.ones(len(motion)))]
    lift = np.maximum(_smooth_lift(wanted, 2 * _LIMB_SMOOTHING, motion.step), -palm)
    is_involved = np.maximum(hand.grip, fading(palm, _TOUCHING))
    weight = gaussian_filter1d(is_involved, 2 * _FADE / motion.step) ** 2
    return FrameTask(wrist, position + lift[:, None] * Y, rotation, weight)


def _resting_task(motion: Motion, lowest: Array, part: Support) -> FrameTask:
    (joint,) = part.joints
    position = motion.points[:, joint] + part.lift(lowest)[:, None] * Y
    return FrameTask(joint, position, weight=_RESTING_WEIGHT * part.grip**2, axes=Y[None])


def grounded(
    motion: Motion, hulls: Hulls, performance: Performance, supports: Supports, costs: Array
) -> Work[Motion]:
    """Planted feet and hands stay still on the floor, and nothing goes under it."""
    positions, rotations = foot_targets(motion, performance.contacts, _LOCK)
    lowest = hulls.lowest(motion.transforms)
    tasks = [
        _foot_task(motion, hulls, foot, positions[:, side], rotations[:, side])
        for side, foot in enumerate(supports.feet)
    ]
    tasks += [_hand_task(motion, hulls, hand, performance.motion) for hand in supports.hands]
    tasks += [_resting_task(motion, lowest, part) for part in supports.resting]
    placed = {joint for support in (*supports.feet, *supports.hands) for joint in support.joints}
    others = sorted(set(hulls.outlines) - placed)

    def goals(frames: Indices) -> tuple[list[Task], list[Constraint]]:
        own_tasks: list[Task] = [task.during(frames) for task in tasks if np.asarray(task.weight)[frames].any()]
        low = [joint for joint in others if lowest[frames, joint].min() < _TOUCHING[1]]
        return own_tasks, [AboveFloor(hulls.during(frames), low)] if low else []

    return (yield from fit_body(motion, goals, costs, _STEPS))
