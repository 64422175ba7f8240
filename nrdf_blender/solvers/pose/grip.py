"""Closes a hand on a prop: from wide open toward a fist, until each bone of each finger is stopped.

The hand's axes are those of `body.hand`. The thumb tries several places, and takes the one that opposes best.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation, Posture
from ...body.hand import HAND
from ...collision.obstacles import Solid
from ...geometry.matrices import (
    Array,
    Indices,
    Mask,
    X,
    Y,
    Z,
    length,
    matrix_to_rotvec,
    rotvec_to_matrix,
    transposed,
    unit,
)
from ...priors.field import JointField
from ...rig.hands import THUMB_AXES
from ..ik.constraints.outside import Outside, gaps_to
from ..ik.constraints.plausible_range import way_back
from ..ik.solver import ik_step
from ..ik.terms import Inequalities, Objective

FINGERS = np.arange(1, len(HAND)).reshape(5, 3)
# Degrees of curl, from the knuckle to the tip.
_OPEN, _FIST = np.radians([-20, 0, 0]), np.radians([85, 100, 70])
_ON_A_FLAT = np.array([1, 0.15, 0.15])  # shares of those, on a table or a wall
_FLAT, _UNDER_THE_PALM = 0.998, 0.6  # cosines of its normals with each other, and with the back of the hand
_THUMB_CLOSED = np.radians([50, 45, 60])
# Degrees by which the thumb is turned toward the palm, and starts swung out.
_THUMB_STARTS = np.radians([(-35, 10), (0, 25), (30, 30), (55, 45), (80, 40), (70, 10)])
_STEPS, _PACE = 13, 0.11  # and the share of the whole way that each may go
_HORIZON, _CLEARANCE, TOUCHING = 0.02, 0.001, 0.005  # in hands of 18 cm, as metres
_UNDER = 6  # horizons
_ADULT_PALM = 0.09  # metres from the wrist to the knuckles
_OPENING = 30.0  # the cost of giving way, against that of lagging
# What a thumb's place counts for, against 1 for a tip that touches.
_OPPOSED, _BURIED, _STRAINED, _WRAPPED = 0.5, 400.0, 5.0, 0.6  # for a cosine, a metre, and a radian of each


@dataclass(frozen=True, eq=False)
class Gripped:
    pose: Array
    touching: Mask  # (5,): of the thumb and each finger
    depth: float  # metres by which the skin is still inside


@dataclass(frozen=True, eq=False)
class _Closing:
    """Each joint curls at its pace. One that is stopped stays, and is not pushed open by those below it."""

    start: Array  # poses
    whole: Array  # (joints,): radians from there

    def curls(self, posture: Posture) -> Array:
        return -matrix_to_rotvec(transposed(self.start) @ posture.pose)[..., 2]

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        change = np.zeros((*posture.pose.shape[:-3], len(HAND) + 1, 3))
        change[..., :-1, 2] = -np.minimum(_PACE * self.whole, self.whole - self.curls(posture))
        return Objective(None, change.reshape(*change.shape[:-2], -1), 1e-5)

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        rows = -np.eye(body.freedoms)[2:-3:3] * _ADULT_PALM / _OPENING
        batch = posture.pose.shape[:-3]
        return Inequalities(np.broadcast_to(rows, (*batch, *rows.shape)), np.zeros((*batch, len(rows))))


def _closed(body: Articulation, start: Array, whole: Array, outside: Outside) -> Posture:
    free = np.zeros(body.freedoms, bool)
    free[3 * outside.joints + 2] = True
    closing, posture = _Closing(start, whole), body.posture(start, body.start.points[0])
    for _ in range(_STEPS):
        change = ik_step(body, posture, [closing], [outside, closing], free, 1.5 * _PACE * whole.max())
        posture = body.changed(posture, change)
    return posture


def opened(rest: Array, wrist: Array) -> Array:
    """Fingers are straight, and spread as they are at rest."""
    pose = np.tile(np.eye(3), (len(HAND), 1, 1))
    knuckles = FINGERS[1:, 0]
    pose[knuckles] = rotvec_to_matrix(matrix_to_rotvec(rest[knuckles]) * Y) @ rotvec_to_matrix(-_OPEN[0] * Z)
    pose[0], pose[1] = wrist, _thumbs()[0]
    return pose


def _thumbs() -> Array:
    turns, swings = _THUMB_STARTS.T
    return rotvec_to_matrix(np.outer(turns, X)) @ THUMB_AXES @ rotvec_to_matrix(np.outer(swings, Z))


def _like_their_neighbours(body: Articulation, posture: Posture, touching: Mask, outside: Outside) -> Posture:
    """A finger that misses the prop curls as the nearest one that is on it, if there is room."""
    for finger in np.flatnonzero(~touching) if touching.any() else ():
        nearest = min(np.flatnonzero(touching), key=lambda other: abs(other - finger))
        pose, (own, other) = posture.pose.copy(), FINGERS[1:][[finger, nearest]]
        curls = np.arctan2(pose[:, 1, 0], pose[:, 1, 1])
        pose[own] = pose[own] @ rotvec_to_matrix(np.outer(curls[other] - curls[own], Z))
        tried = body.posture(pose, posture.points[0])
        if outside.gaps(tried)[0][np.isin(outside.joints, own)].min(initial=1) > 0:
            posture = tried
    return posture


def _is_flat(posture: Posture, fingers: Outside) -> bool:
    """Whether one plane lies under the open fingers."""
    tips = fingers.points(posture).mean(1)
    _, normals = gaps_to(fingers.solids, tips, _UNDER * fingers.horizon)
    mean = normals.mean(0)
    return bool(length(mean) > _FLAT and abs(mean @ posture.rotations[0, :, 1]) > _UNDER_THE_PALM)


def hand_size(body: Articulation, joints: Sequence[int]) -> float:
    """One metre of an adult's hand, in the rig's units."""
    knuckles = np.intersect1d(FINGERS[1:, 0], joints)
    return float(length(body.offsets[knuckles]).mean()) / _ADULT_PALM


def grip(
    field: JointField, body: Articulation, rest: Array, skins: dict[int, Array], solids: Sequence[Solid]
) -> Gripped:
    """`skins` has as many points (points, 3) for each joint that may move, in its axes. `rest` is a pose."""
    size = hand_size(body, list(skins))
    body = Articulation(HAND, body.start.pose, body.start.points, size)

    def outside(fingers: Indices) -> Outside:
        joints = np.intersect1d(fingers, list(skins))
        return Outside(
            solids, joints, np.array([skins[joint] for joint in joints]), _HORIZON * size, _CLEARANCE * size
        )

    fingers, start = outside(FINGERS[1:]), opened(rest, body.start.pose[0])
    shares = _ON_A_FLAT if _is_flat(body.posture(start, body.start.points[0]), fingers) else 1
    whole = np.concatenate([[0], shares * _THUMB_CLOSED, *[shares * (_FIST - _OPEN)] * 4])
    posture = _closed(body, start, whole, fingers)
    gaps, normals = fingers.gaps(posture)
    is_on = gaps < TOUCHING * size
    touching = np.array([is_on[np.isin(fingers.joints, own)].any() for own in FINGERS])
    pose = _like_their_neighbours(body, posture, touching[1:], fingers).pose
    depth = -gaps.min()
    if 1 in skins:
        thumb, starts = outside(FINGERS[0]), np.tile(pose, (len(_THUMB_STARTS), 1, 1, 1))
        starts[:, 1] = _thumbs()
        tried = _closed(body, starts, whole, thumb)
        gaps, own_normals = thumb.gaps(tried)
        tips = gaps[:, 1:].min((1, 2), initial=np.inf) / size
        pressing = own_normals[np.arange(len(tips)), -1, gaps[:, -1].argmin(1)]
        scores = 1 - (tips / _HORIZON).clip(0) - _OPPOSED * pressing @ unit(normals[is_on].sum(0))
        scores += _BURIED * gaps.min((1, 2)).clip(max=0) / size - _STRAINED * way_back(field, tried.pose, np.inf)[
            0
        ][:, FINGERS[0]].max(1)
        scores += _WRAPPED * _THUMB_STARTS[:, 0] * (shares is not _ON_A_FLAT)
        best = scores.argmax()
        pose, touching[0], depth = (
            tried.pose[best],
            gaps[best].min() < TOUCHING * size,
            max(depth, -gaps[best].min()),
        )
    return Gripped(pose, touching, max(0.0, depth / size))
