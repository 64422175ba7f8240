"""What the keys say about the ground: how high it is, and which feet are on it."""

from dataclasses import dataclass

import numpy as np

from ....body.human import FEET
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, length
from ...take.motion import Motion

LEVEL = np.array([1.0, 0.0, 1.0])
SAME_PLACE = 0.08  # metres; a foot that moves less between two keys takes no step

_PLANTED = 0.015  # metres that a foot which stands on something may move between two keys
_ON_THE_GROUND = 0.05  # metres above it
_ON_THE_FLOOR = 0.15  # metres above a floor that the scene suggests


@dataclass(frozen=True, eq=False)
class Ground:
    keys: Indices  # the frames with a key on the legs or the root
    stands: Mask  # (keys,): the body is not in the air
    levels: Array  # (keys,): the ground's height; under a body in the air, that of where it left or lands
    grounded: Mask  # (keys, feet)

    def floor(self, frame_count: int) -> Array:
        """The lower of the levels before and after each frame."""
        segments = np.searchsorted(self.keys, np.arange(frame_count), "right").clip(1, len(self.keys) - 1)
        return np.minimum(self.levels[segments - 1], self.levels[segments])

    def is_on(self, frame: int, side: int) -> bool:
        return bool(self.grounded[np.searchsorted(self.keys, frame), side])


def sole_heights(hulls: Hulls, motion: Motion) -> Array:
    """(frames, feet)."""
    lowest = hulls.lowest(motion.transforms)
    return np.stack([lowest[:, joints].min(1) for joints in FEET], 1)


def read_ground(motion: Motion, hulls: Hulls, keys: Indices, highest_floor: float) -> Ground | None:
    """None for a body that flies or swims: it is above any floor, and no foot stays in one place."""
    soles = sole_heights(hulls, motion)[keys]
    lowest = hulls.lowest(motion.transforms[keys]).min(1)
    levels = np.where(soles.min(1) < lowest + _ON_THE_FLOOR, soles.min(1), lowest)  # a hem may hang lower

    stays = length(np.diff(motion.points[keys][:, motion.feet], axis=0)) < _PLANTED
    planted = np.pad(stays, ((1, 0), (0, 0))) | np.pad(stays, ((0, 1), (0, 0)))
    if levels.min() > highest_floor + _ON_THE_FLOOR and not planted.any():
        return None
    stands = (levels < levels.min() + _ON_THE_GROUND) | planted.any(1)
    grounded = stands[:, None] & (planted | (soles < levels[:, None] + _ON_THE_GROUND))

    standing = np.flatnonzero(stands)
    after = np.searchsorted(standing, np.arange(len(keys))).clip(max=len(standing) - 1)
    around = np.minimum(levels[standing[after]], levels[standing[(after - 1).clip(0)]])
    return Ground(keys, stands, np.where(stands, levels, np.minimum(levels, around)), grounded)
