"""A foot whose target has no rotation lies flat where it is on the floor, and never digs into it."""

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN
from ....geometry.matrices import Array, cross, degrees_apart, length, rotvec_to_matrix, slerp, unit
from .stance import Stance

_LIFTS = (0.01, 0.08)  # metres; between these a foot stops lying flat
_STRAINS = (45, 70)  # degrees at the ankle; the same
_TOE_LIFTS = (0.0, 0.06)  # metres; the same for the toes


def flatness(stance: Stance, ankle: int, place: Array) -> float:
    """From 1 for an ankle at `place` that stands on something, to 0 for one in the air."""
    return float(np.interp(stance.gap(ankle, place), _LIFTS, (1, 0)))


def _pitched_up(axes: Array, to_toes: Array, deepest: float, up: Array) -> Array:
    """A foot's `axes`, turned by the least that brings its toes to no more than `deepest` below the ankle."""
    pitch, least_pitch = np.arcsin(np.clip(np.array([to_toes @ up, -deepest]) / length(to_toes), -1, 1))
    return rotvec_to_matrix(max(0, least_pitch - pitch) * unit(cross(to_toes, up))) @ axes


def with_sole(
    body: Articulation, posture: Posture, stance: Stance, ankle: int, place: Array, toes_bend: bool
) -> Posture:
    """`posture`, for an ankle that is on its way to `place`."""
    home = stance.home
    toe = HUMAN.children(ankle)[0]
    up = stance.axes[:, 1]
    shin = posture.rotations[HUMAN.parents[ankle]]

    strain = degrees_apart(shin.T @ home.rotations[ankle], home.pose[ankle])
    share = flatness(stance, ankle, place) * np.interp(strain, _STRAINS, (1, 0))
    foot = slerp(posture.rotations[ankle], home.rotations[ankle], share)
    gap = stance.gap(ankle, place) * body.metre
    room = (home.points[ankle] - home.points[toe]) @ up + max(0, gap)
    if stance.is_supported:
        foot = _pitched_up(foot, foot @ body.offsets[toe], room, up)

    pose = posture.pose.copy()
    pose[ankle] = shin.T @ foot
    if stance.is_supported and toes_bend:
        toe_gap = (room + foot @ body.offsets[toe] @ up) / body.metre
        tilt = (foot.T @ up - home.rotations[ankle].T @ up)[2]  # about the sine of how far the foot points up
        bend = np.arcsin(np.clip(tilt, -1, 0)) * np.interp(toe_gap, _TOE_LIFTS, (1, 0))
        pose[toe] = rotvec_to_matrix((bend, 0, 0)) @ home.pose[toe]
    return body.posture(pose, posture.points[0])
