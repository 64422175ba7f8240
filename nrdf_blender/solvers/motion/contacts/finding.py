"""Contacts: which joints of a motion are planted, and when. `foot_lock` holds them.

A human's are read from its poses, in `reading`. Speed finds a creature's, and confirms those under a sound root.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import HUMAN
from ....geometry.matrices import Array, length
from ...take.motion import Motion
from .floor import estimate_floor

_STILL, _STILL_ON_FLOOR = 0.05, 0.12  # metres a second below which a foot is planted
_SPEED_A_NOISE = 3.5  # metres a second more, for each metre of noise in its position
_FLOOR_BAND = 0.03  # metres
_SPEED_SMOOTHING = 0.05  # seconds


@dataclass(frozen=True, eq=False)
class Contacts:
    """A heel is its ankle's joint, and a toe the joint below that."""

    joints: list[int]
    planted: Array  # (frames - 1, joints): from 0 to 1, how surely each stays still until the next frame

    def of(self, joint: int | None) -> Array:
        if joint not in self.joints:
            return np.zeros(len(self.planted))
        return self.planted[:, self.joints.index(joint)]


def sharpened(planted: Array) -> Array:
    """A contact that is more likely than not is held in full."""
    return np.clip(2 * planted - 0.3, 0, 1)


def toe_of(motion: Motion, foot: int) -> int | None:
    return HUMAN.children(foot)[0] if motion.tree == HUMAN else None


def _stillness(motion: Motion, joint: int, limit: Array) -> Array:
    velocity = np.diff(motion.points[:, joint], axis=0) / np.diff(motion.times)[:, None]
    steady = gaussian_filter1d(velocity, _SPEED_SMOOTHING / motion.step, axis=0)
    speed = np.maximum(length(steady), 0.6 * length(velocity))  # smoothing would hide a quick turn
    return 1 / (1 + (speed / limit) ** 10)


def contacts_from_speed(motion: Motion, noise: float) -> Contacts:
    """Feet are planted where they are slow, and more readily near the floor. `noise` is in metres."""
    floor = estimate_floor(motion.points[:, motion.feet, 1])
    planted = {}
    for foot in motion.feet:
        height = motion.points[1:, foot, 1] - floor
        on_floor = np.clip(2 - height / (_FLOOR_BAND + 0.3 * noise), 0, 1)
        limit = _STILL + (_STILL_ON_FLOOR - _STILL) * on_floor + _SPEED_A_NOISE * noise * (0.6 + 0.4 * on_floor)
        planted[foot] = _stillness(motion, foot, limit)
        toe = toe_of(motion, foot)
        if toe is not None:
            planted[toe] = _stillness(motion, toe, np.minimum(limit, _STILL_ON_FLOOR))
    return Contacts(list(planted), np.stack(list(planted.values()), 1))
