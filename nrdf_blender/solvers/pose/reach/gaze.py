"""Shares a look among the spine, the neck and the head, as people do: the further round, the more of the trunk."""

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN, SPINE
from ....geometry.matrices import Array, Mask, cross, rotvec_to_matrix, unit
from ...ik.tasks.look_at import LookAtTask

_SPINE = [HUMAN.index(name) for name in SPINE]
_NECK, _HEAD = HUMAN.index("neck"), HUMAN.index("head")
# For a turn, and for a nod.
_HEAD_ALONE = np.radians([30, 20])
_SPINE_SHARES = np.array([0.55, 0.35])  # of the rest
_MOST = np.radians([150, 95])
_NECK_SHARE = 0.45  # of what the spine leaves


def _angles(direction: Array, axes: Array) -> Array:
    """To the left of forward, and upward."""
    left, up, forward = direction @ axes
    return np.array([np.arctan2(left, forward), np.arctan2(up, np.hypot(left, forward))])


def _turned(body: Articulation, posture: Posture, joints: list[int], angles: Array, up: Array) -> Posture:
    """Some joints share a turn about `up`, and a nod in the direction that the face then points in."""
    turn, nod = angles / len(joints)
    for joint in joints:
        right = unit(cross(posture.rotations[_HEAD, :, 2], up))
        rotation = rotvec_to_matrix(turn * up) @ rotvec_to_matrix(nod * right)
        pose = posture.pose.copy()
        pose[joint] = posture.rotations[HUMAN.parents[joint]].T @ rotation @ posture.rotations[joint]
        posture = body.posture(pose, posture.points[0])
    return posture


def looking(body: Articulation, posture: Posture, look: LookAtTask, movable: Mask) -> Posture:
    """`posture`, facing about toward what it is to look at. `movable` is (joints,)."""
    chest = posture.rotations[_SPINE[-1]]
    up = chest[:, 1]
    facing, wanted = (_angles(direction, chest) for direction in look.sight(posture))
    left = wanted.clip(-_MOST, _MOST) - facing

    spine = [joint for joint in _SPINE if movable[joint]]
    if spine:
        of_spine = _SPINE_SHARES * (left - left.clip(-_HEAD_ALONE, _HEAD_ALONE))
        posture = _turned(body, posture, spine, of_spine, up)
        left -= of_spine
    if movable[_NECK]:
        posture = _turned(body, posture, [_NECK], _NECK_SHARE * left, up)
        left *= 1 - _NECK_SHARE
    return _turned(body, posture, [_HEAD], left, up) if movable[_HEAD] else posture
