"""Finds what bears a body on each frame: its soles, its hands, and whatever else of it lies on something."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import grey_opening

from ....body.human import HUMAN, LIMBS
from ....geometry.matrices import Array, Mask, length
from ...take.ground import Ground, Terrain
from ...take.supports import Supports
from ..contacts.ground import fading
from ..edit.edit import Performer, sole_of
from ..edit.goals import Pin

_TOUCHING = (0.02, 0.05)  # metres above the ground, between which a part stops bearing weight
_FLAT = 0.035  # metres above a part's lowest point, within which its skin bears weight too
_WITHIN = 0.75  # of a part's extent; no one stands on the very edge of a sole
_A_STANCE = 0.15  # seconds that a part has to be planted, to count on what is not in the set
_A_GRIP, _GRIPPING_SPEED = 0.1, 0.3  # metres from the middle of a hand to the set, and metres a second
_ANGLES = np.linspace(0, 2 * np.pi, 8, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), 0 * _ANGLES, np.sin(_ANGLES)])
WRISTS = [arm[2] for arm in LIMBS[2:]]


@dataclass(frozen=True, eq=False)
class Bearing:
    supports: Supports
    joints: Array  # (frames, joints): how surely each one's skin bears weight
    grounds: dict[int, Ground]  # under each foot


def _corners(skin: Array, heights: Array) -> Array:
    """Round those of some points (frames, points, 3) that are no higher than `_FLAT`, (frames, corners, 3)."""
    extents = np.where(heights[..., None] <= _FLAT, skin @ _AROUND.T, -np.inf)
    corners = np.take_along_axis(skin, extents.argmax(1)[..., None], 1)
    middle = corners.mean(1, keepdims=True)
    return middle + _WITHIN * (corners - middle)


def level_under(points: Array, floor: float, terrain: Terrain | None) -> Array:
    """What is well above a point is not under it."""
    under = np.full(len(points), np.nan) if terrain is None else terrain.under(points)
    return np.where(under < points[:, 1] + 2 * _TOUCHING[1], under, floor)


def _grips(performer: Performer, wrist: int, skin: Array, terrain: Terrain | None, pins: Sequence[Pin]) -> Mask:
    """A hand that is still, on the set or on a pin."""
    motion, middles = performer.motion, skin.mean(1)
    holds = np.zeros(len(motion), bool)
    for obstacle in terrain.obstacles if terrain else ():
        if np.isfinite(obstacle.sphere[3]):  # there is no hold on a floor
            holds[obstacle.nearest(middles, _A_GRIP)[0]] = True
    for pin in pins:
        holds[pin.frames] |= pin.joint == wrist and pin.face is None
    return holds & (length(np.gradient(middles, motion.times, axis=0)) < _GRIPPING_SPEED)


def find_bearing(
    performer: Performer, centres: Array, floor: float, terrain: Terrain | None, pins: Sequence[Pin]
) -> Bearing:
    motion, hulls, contacts = performer.motion, performer.hulls, performer.contacts
    hands = [[wrist] for wrist in WRISTS] if motion.tree == HUMAN else []
    others = [[joint] for joint in hulls.outlines if joint not in np.concatenate([*motion.soles, *hands])]
    rests = (contacts.planted > 0.5).any()  # a swimmer's lowest part lies on nothing
    by_joint = np.zeros(motion.points.shape[:2])
    points, sureness, pulls, grounds = [], [], [], {}
    for part in [*motion.soles, *hands, *others]:
        skin = sole_of(performer, part)
        lowest = skin[np.arange(len(skin)), skin[..., 1].argmin(1)]
        level = level_under(lowest, floor, terrain)
        planted = grey_opening(contacts.on_frames(*part), round(_A_STANCE / motion.step) + 1)
        is_sole = part in motion.soles
        touching = np.maximum(fading(lowest[:, 1] - level, _TOUCHING) * (rests or is_sole), planted > 0.5)
        grips = _grips(performer, part[0], skin, terrain, pins) if part in hands else np.zeros(len(motion), bool)
        by_joint[:, part] = np.maximum(touching, grips)[:, None]
        if is_sole:
            grounds[part[0]] = Ground(np.minimum(level, lowest[:, 1]))
        if is_sole or by_joint[:, part].any():
            heights = (skin - lowest[:, None])[..., 1] * ~grips[:, None]
            corners = _corners(skin, heights)[:, :: 1 if is_sole else 2]
            points.append(corners)
            sureness.append(by_joint[:, part[:1]].repeat(corners.shape[1], 1))
            pulls.append(np.outer(grips, np.arange(corners.shape[1]) % 2 == 1))
    supports = Supports(centres, np.concatenate(points, 1), np.hstack(sureness), np.hstack(pulls))
    return Bearing(supports, by_joint, grounds)
