"""Finds what bears a body on each frame: its soles, its hands, and whatever else of it lies on something."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import grey_opening

from ....body.human import HUMAN, LIMBS
from ....geometry.matrices import Array, Mask, length
from ...take.contacts import Contacts
from ...take.ground import Ground, Terrain
from ...take.motion import Motion
from ...take.supports import Supports
from ..contacts.ground import fading
from ..edit.edit import Performer, sole_of
from ..edit.goals import Pin

_TOUCHING = (0.02, 0.05)  # metres above the ground, between which a part stops bearing weight
_UNEVEN = (0.15, 0.2)  # metres by which a capture's floor may be off
_SLOW, _FALLING = (0.8, 1.4), (0.3, 0.5)  # metres a second, and shares of gravity
_FLAT = 0.035  # metres above a part's lowest point, within which its skin bears weight too
_WITHIN = 0.75  # of a part's extent; no one stands on the very edge of a sole
_A_STANCE = 0.15  # seconds that a sole has to be planted, to count on what is not in the set
_STANDING = 0.15  # of its time that a body stands, if it stands at all
_A_GRIP, _GRIPPING_SPEED = 0.1, 0.3  # metres from the middle of a hand to the set, and metres a second
_ANGLES = np.linspace(0, 2 * np.pi, 8, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), 0 * _ANGLES, np.sin(_ANGLES)])
WRISTS = [arm[2] for arm in LIMBS[2:]]


@dataclass(frozen=True, eq=False)
class Bearing:
    supports: Supports
    joints: Array  # (frames, joints): how surely each one's skin bears weight
    sunk: Array  # (frames, joints): metres by which a sole has to rise, as one does that dips between FK keys
    grounds: list[tuple[list[int], Ground]]  # under some joints' skin, or as deep as that has gone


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


def _floor_error(motion: Motion, skins: list[Array], clearances: Array, centres: Array, gravity: float) -> Array:
    """On each frame. A body that does not fall stands on its lowest part, if that is low and slow."""
    frames, lowest = np.arange(len(motion)), clearances.argmin(1)
    speeds = np.column_stack([length(np.gradient(skin, motion.times, axis=0)).min(1) for skin in skins])
    rising = np.gradient(np.gradient(centres[:, 1], motion.times), motion.times)
    gaps = clearances[frames, lowest].clip(0)
    stands = fading(gaps, _UNEVEN) * fading(speeds[frames, lowest], _SLOW) * fading(-rising / gravity, _FALLING)
    return gaps * stands


def stances_of(motion: Motion, contacts: Contacts) -> Contacts:
    """Only the soles, and only while they stand: a swimmer's foot is still for a moment too."""
    soles = contacts.only(np.concatenate(motion.soles).tolist())
    planted = grey_opening(soles.planted, (round(_A_STANCE / motion.step) + 1, 1))
    return replace(soles, planted=planted * ((planted > 0.5).any(1).mean() > _STANDING))


def find_bearing(
    performer: Performer,
    centres: Array,
    gravity: float,
    floor: float,
    terrain: Terrain | None,
    pins: Sequence[Pin],
    is_captured: bool,
) -> Bearing:
    motion, hulls, contacts = performer.motion, performer.hulls, performer.contacts
    hands = [[wrist] for wrist in WRISTS] if motion.tree == HUMAN else []
    others = [[joint] for joint in hulls.outlines if joint not in np.concatenate([*motion.soles, *hands])]
    parts = [*motion.soles, *hands, *others]
    skins = [sole_of(performer, part) for part in parts]
    bottoms = [skin[np.arange(len(skin)), skin[..., 1].argmin(1)] for skin in skins]
    levels = [level_under(lowest, floor, terrain) for lowest in bottoms]
    clearances = np.array(bottoms)[..., 1].T - np.transpose(levels)
    rests = (contacts.planted > 0.5).any()  # a swimmer's lowest part lies on nothing
    error = (rests and is_captured) * _floor_error(motion, skins, clearances, centres, gravity)
    by_joint, sunk = np.zeros((2, *motion.points.shape[:2]))
    points, sureness, pulls, grounds = [], [], [], []
    for part, skin, lowest, level in zip(parts, skins, bottoms, levels, strict=True):
        planted = contacts.on_frames(*part)
        is_sole = part in motion.soles
        touching = np.maximum(fading(lowest[:, 1] - level - error, _TOUCHING) * (rests or is_sole), planted > 0.5)
        grips = _grips(performer, part[0], skin, terrain, pins) if part in hands else np.zeros(len(motion), bool)
        by_joint[:, part] = np.maximum(touching, grips)[:, None]
        sunk[:, part] = is_sole * (level - _TOUCHING[0] - lowest[:, 1]).clip(0)[:, None]
        grounds.append((part, Ground(np.minimum(level, lowest[:, 1] + sunk[:, part[0]]))))
        if is_sole or by_joint[:, part].any():
            heights = (skin - lowest[:, None])[..., 1] * ~grips[:, None]
            corners = _corners(skin, heights)[:, :: 1 if is_sole else 2]
            points.append(corners)
            sureness.append(by_joint[:, part[:1]].repeat(corners.shape[1], 1))
            pulls.append(np.outer(grips, np.arange(corners.shape[1]) % 2 == 1))
    supports = Supports(centres, np.concatenate(points, 1), np.hstack(sureness), np.hstack(pulls))
    return Bearing(supports, by_joint, sunk, grounds)
