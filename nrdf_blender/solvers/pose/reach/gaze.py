"""Shares a look among the hips, the spine, the neck and the head: the further round, the more of the trunk."""

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN, SPINE
from ....geometry.matrices import Array, Mask, cross, rotvec_to_matrix, unit
from ...ik.tasks.look_at import LookAtTask

_SPINE = [HUMAN.index(name) for name in SPINE]
_NECK, _HEAD = HUMAN.index("neck"), HUMAN.index("head")
_MOST = np.radians([160, 95])  # to the side, and up or down
# In turn, some joints take a share of what is left beyond some angles. Each pair is for a turn and for a nod.
_SHARES = [
    ([0], np.radians([70, 180]), np.array([0.45, 0])),
    (_SPINE, np.radians([30, 20]), np.array([0.55, 0.35])),
    ([_NECK], np.zeros(2), np.full(2, 0.45)),
    ([_HEAD], np.zeros(2), np.ones(2)),
]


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
        axes = posture.rotations[joint]
        pose[joint] = pose[joint] @ axes.T @ rotation @ axes
        posture = body.posture(pose, posture.points[0])
    return posture


def look_angles(posture: Posture, look: LookAtTask) -> Array:
    """How far the face has to turn left and to rise, by the way round that a neck can go."""
    facing, wanted = (_angles(direction, posture.rotations[_SPINE[-1]]) for direction in look.sight(posture))
    return wanted.clip(-_MOST, _MOST) - facing


def looking(body: Articulation, posture: Posture, look: LookAtTask, movable: Mask) -> Posture:
    """`posture`, facing about toward what it is to look at. `movable` is (joints,)."""
    up = posture.rotations[_SPINE[-1], :, 1]
    left = look_angles(posture, look)
    for joints, begins, share in _SHARES:
        joints = [joint for joint in joints if movable[joint]]
        if joints:
            own = share * (left - left.clip(-begins, begins))
            posture = _turned(body, posture, joints, own, up)
            left = left - own
    return posture
