"""The one foot lock, for Clean, in-betweens and trackers: planted feet stay still, and the legs follow by IK.

A flat foot keeps its position and its orientation. When the heel lifts, the toe takes over and the foot rolls.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...geometry.matrices import Array, Mask, apply, length, matrix_to_rotvec, rotvec_to_matrix, transposed
from ..curves.banded import Term, fit_curve
from ..take.motion import Motion
from .contacts.finding import Contacts, toe_of
from .legs import LegCosts, fit_legs

_HOLD = 20.0  # seconds over which a planted foot resists its slip
_EASE = 0.1  # seconds over which a correction fades once the foot is free
_STRAIN_SMOOTHING = 0.3  # seconds
_YIELDING_ROUNDS = 6
_PINNED_WEIGHT = 1e12
_FOOT_LENGTH = 0.15  # metres that a radian of the sole's rotation counts for
_NOTHING = 1e-4  # metres


@dataclass(frozen=True, eq=False)
class Lock:
    costs: LegCosts
    # Metres, for all steps or for each. A foot that would have to move further was meant to slide, and may.
    max_shift: Array | float = np.inf
    fade: float = 0.04  # seconds over which the grip comes and goes, or the foot would start with a jolt
    strength: float = 1.0
    pinned: Mask | None = None  # (frames, legs): where a leg may not change


def _correction(slip: Array, grip: Array, step: float, max_size: Array | float, pinned: Mask) -> Array:
    """The least smooth correction (frames, 3) that cancels `slip` (frames - 1, 3) where there is `grip`.

    It minimises `|c|^2 + ease |c'|^2 + hold |c' + slip|^2`, a banded system.
    """
    holds = (_HOLD / step) ** 2 * grip**4
    small_and_smooth = [Term(0, np.where(pinned, _PINNED_WEIGHT, 1)), Term(1, (_EASE / step) ** 2)]
    for _ in range(_YIELDING_ROUNDS):
        correction = fit_curve(len(pinned), 3, [*small_and_smooth, Term(1, holds, -slip)])
        strain = gaussian_filter1d(length(correction[1:]), _STRAIN_SMOOTHING / step) / max_size
        if strain.max() < 1:
            break
        holds = holds / np.maximum(1, strain) ** 8
    return np.where(pinned[:, None], 0, correction)


def _held(slip: Array, planted: Array, step: float, lock: Lock, pinned: Mask) -> Array:
    faded = gaussian_filter1d(planted, lock.fade / step) if lock.fade else planted
    cancelled = slip * np.clip(1.3 * faded - 0.15, 0, 1)[:, None]
    return lock.strength * _correction(cancelled, faded * planted, step, lock.max_shift, pinned)


def slip_of(ankle: Array, toe: Array, heel_planted: Array, toe_planted: Array) -> tuple[Array, Array]:
    """How far a foot's planted point moves in each step, (frames - 1, 3), and how surely it has one."""
    on_toe = toe_planted * (1 - heel_planted)
    planted = heel_planted + on_toe
    weighted = heel_planted[:, None] * np.diff(ankle, axis=0) + on_toe[:, None] * np.diff(toe, axis=0)
    return weighted / np.maximum(planted, 1e-30)[:, None], planted


def _foot_targets(motion: Motion, contacts: Contacts, lock: Lock, side: int, sole: Array) -> tuple[Array, Array]:
    """The positions (frames, 3) and orientations (frames, 3, 3) of one foot, once it is held."""
    foot = motion.feet[side]
    toe = toe_of(motion, foot)
    pinned = np.zeros(len(motion), bool) if lock.pinned is None else lock.pinned[:, side]
    heel_planted = contacts.of(foot)
    toe_planted = contacts.of(toe)

    flat = heel_planted if toe is None else heel_planted * toe_planted
    spin = _FOOT_LENGTH * matrix_to_rotvec(sole[1:] @ transposed(sole[:-1]))
    turn = rotvec_to_matrix(_held(spin, flat, motion.step, lock, pinned) / _FOOT_LENGTH)

    ankle = motion.points[:, foot]
    toe_points = ankle if toe is None else ankle + apply(turn, motion.points[:, toe] - ankle)
    slip, planted = slip_of(ankle, toe_points, heel_planted, toe_planted)
    return ankle + _held(slip, planted, motion.step, lock, pinned), turn @ sole


def foot_targets(motion: Motion, contacts: Contacts, lock: Lock) -> tuple[Array, Array]:
    """The positions (frames, legs, 3) and orientations (frames, legs, 3, 3) of the feet, once they are held."""
    soles = motion.transforms[:, motion.feet, :3, :3]
    targets = [_foot_targets(motion, contacts, lock, side, soles[:, side]) for side in range(len(motion.legs))]
    return np.stack([position for position, _ in targets], 1), np.stack([rotation for _, rotation in targets], 1)


def held_path(path: Array, planted: Array, step: float, lock: Lock) -> Array:
    """Any other point (frames, 3), such as a hand on the floor, held where it is `planted` (frames - 1,)."""
    return path + _held(np.diff(path, axis=0), planted, step, lock, np.zeros(len(path), bool))


def lock_feet(motion: Motion, contacts: Contacts, lock: Lock) -> Motion:
    """`motion` itself if no foot needs holding."""
    soles = motion.transforms[:, motion.feet, :3, :3]
    positions, rotations = foot_targets(motion, contacts, lock)
    shift = np.abs(positions - motion.points[:, motion.feet]).max()
    turn = _FOOT_LENGTH * np.abs(rotations - soles).max()
    if max(shift, turn) < _NOTHING:
        return motion
    return fit_legs(motion, positions, rotations, lock.costs)
