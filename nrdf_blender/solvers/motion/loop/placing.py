"""Puts a cycle where a game engine wants it: at the origin, and heading along the character's forward axis."""

import numpy as np

from ....geometry.matrices import cross, length, rotvec_to_matrix
from ....rig.clip import Clip
from ..travel import headings_of, rest_left, up_in

_TRAVELS = 0.1  # metres of an adult in a cycle
_DIRECTIONS = np.pi / 4  # radians; a walk backwards, sideways or diagonally stays one


def from_the_origin(cycle: Clip, in_place: bool) -> Clip:
    """`in_place` also takes its stride out, at an even pace."""
    up, left = up_in(cycle), rest_left(cycle)
    poses, points = cycle.joints()
    hips = points[:, cycle.binding.centre].mean(1)
    level = hips - np.outer(hips @ up, up)
    stride = level[-1] - level[0]
    heading = headings_of(cycle, is_cycle=True).mean()
    if length(stride) > _TRAVELS * cycle.binding.metre:
        bearing = np.arctan2(stride @ left, stride @ cross(left, up))
        heading = bearing - _DIRECTIONS * np.round((bearing - heading) / _DIRECTIONS)
    even = np.linspace(0 * stride, stride, len(cycle))
    start = (level - even).mean(0)  # so the hips sway about the path
    turn = rotvec_to_matrix(-heading * up)
    poses[:, 0] = turn @ poses[:, 0]
    return cycle.posed(poses, (hips - start - even * in_place) @ turn.T)
