"""What the keys say about the ground: how high it is, and which feet are on it."""

import itertools
from dataclasses import dataclass

import numpy as np

from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, degrees_apart, length
from ...take.contacts import Contacts
from ...take.ground import Ground, Terrain
from ...take.motion import Motion
from .ground import ANKLE_HIGH

_PLANTED = 0.015  # metres that a foot which stands on something may move between two keys
_TURNED = 20  # degrees that it may turn
_ON_THE_GROUND = 0.05  # metres above it


@dataclass(frozen=True, eq=False)
class Footholds:
    keys: Indices  # the frames with a key on the legs or the root
    stands: Mask  # (keys,): the body is not in the air
    levels: Array  # (keys,): the ground's height; under a body in the air, that of where it left or lands
    grounded: Mask  # (keys, feet)

    def ground(self, frame_count: int) -> Ground:
        """At the lower of the levels before and after each frame."""
        segments = np.searchsorted(self.keys, np.arange(frame_count), "right").clip(1, len(self.keys) - 1)
        return Ground(np.minimum(self.levels[segments - 1], self.levels[segments]))

    def is_on(self, frame: int, side: int) -> bool:
        return bool(self.grounded[np.searchsorted(self.keys, frame), side])


def sole_heights(hulls: Hulls, motion: Motion) -> Array:
    """(frames, feet)."""
    lowest = hulls.lowest(motion.transforms)
    return np.stack([lowest[:, joints].min(1) for joints in motion.soles], 1)


def footholds_of(
    motion: Motion, hulls: Hulls, keys: Indices, highest_floor: float, terrain: Terrain | None
) -> Footholds | None:
    """None for a body that flies or swims: it is above any floor, and no foot stays in one place."""
    soles = sole_heights(hulls, motion)[keys]
    lowest = hulls.lowest(motion.transforms[keys]).min(1)
    levels = np.where(soles.min(1) < lowest + ANKLE_HIGH[1], soles.min(1), lowest)  # a hem may hang lower

    stays = length(np.diff(motion.points[keys][:, motion.feet], axis=0)) < _PLANTED
    planted = np.pad(stays, ((1, 0), (0, 0))) | np.pad(stays, ((0, 1), (0, 0)))
    is_borne = planted.any(1)
    if terrain is not None:
        under = terrain.under(motion.points[keys][:, motion.feet])
        is_borne |= (np.abs(soles - under) < _ON_THE_GROUND).any(1)
    if levels.min() > highest_floor + ANKLE_HIGH[1] and not is_borne.any():
        return None
    stands = (levels < levels.min() + _ON_THE_GROUND) | is_borne
    grounded = stands[:, None] & (planted | (soles < levels[:, None] + _ON_THE_GROUND))

    standing = np.flatnonzero(stands)
    after = np.searchsorted(standing, np.arange(len(keys))).clip(max=len(standing) - 1)
    around = np.minimum(levels[standing[after]], levels[standing[(after - 1).clip(0)]])
    return Footholds(keys, stands, np.where(stands, levels, np.minimum(levels, around)), grounded)


def planted_between_keys(motion: Motion, keyed: Mask) -> Mask:
    """(frames - 1, legs): where a foot is in one place at two keys of its leg, `keyed` (frames, legs)."""
    planted = np.zeros_like(keyed[1:])
    for side, foot in enumerate(motion.feet):
        for start, end in itertools.pairwise(np.flatnonzero(keyed[:, side])):
            before, after = motion.transforms[[start, end], foot]
            has_turned = degrees_apart(before[:3, :3], after[:3, :3]) > _TURNED
            planted[start:end, side] = length((after - before)[:3, 3]) < _PLANTED and not has_turned
    return planted


def with_keyed_contacts(motion: Motion, found: Contacts, keyed: Mask) -> Contacts:
    """Those are certain."""
    columns = np.array([np.isin(found.joints, sole) for sole in motion.soles])
    return Contacts(found.joints, np.maximum(found.planted, planted_between_keys(motion, keyed) @ columns))
