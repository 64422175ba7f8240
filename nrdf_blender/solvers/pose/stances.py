"""Places where a standing human could put its feet for some targets: near its spot, and all different."""

import numpy as np

from ...body.human import HUMAN
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Mask, X, Y, Z, length, limited, rotvec_to_matrix

# In metres.
_HANDY = 0.55  # a body steps up to targets that are further from its feet
_SHOULDERS, _ARM, _LEAN = 1.33, 0.53, 0.15  # or than it reaches upright. The first is over the ankles
_LEGS, _TO_THE_HEAD, _HALF_WIDTH = 0.8, 0.68, 0.18  # ankles to hips, hips to head, and chest to shoulder
_COUNTERWEIGHT = 0.22  # by which the hips go back under a level trunk
_WIDTHS = (0.16, 0.5)
_STAGGER = 0.45  # by which either foot may be ahead
_SHUFFLE = 0.13  # by which the stance may be off the spot
_FLESH = 0.14  # around the middle of a trunk
# In radians.
_IN_VIEW = 0.8  # a body turns to targets that are further round
_TURN = 0.5  # by which it may face to either side
_BENDS = np.linspace(0, 1, 21)

_EASY = 0.97  # of an arm's length


def stances(ankles: Array, targets: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Left and right ankles (count, 2, 3), and the turns about Y that go with them, (count, 3, 3).

    `ankles` (2, 3) and `targets` (n, 3) are in metres, with Y up and the body facing +Z.
    """
    spot = ankles.mean(0)
    spot[1] = ankles[:, 1].min()
    to_targets = (targets.mean(0) - spot) * (1, 0, 1)
    under_the_shoulders = _SHOULDERS - (targets[:, 1].mean() - spot[1])
    reach = _LEAN + np.sqrt(max(0, _ARM**2 - under_the_shoulders**2))
    if under_the_shoulders > _ARM + _LEAN:  # it has to stoop anyway, and that takes it forward
        reach = _HANDY
    spot += to_targets - limited(to_targets, min(_HANDY, reach))
    bearing = np.arctan2(to_targets[0], to_targets[2]) * min(1, length(to_targets) / _HANDY)
    headings = bearing - np.clip(bearing, -_IN_VIEW, _IN_VIEW) + random.uniform(-_TURN, _TURN, count)
    turns = rotvec_to_matrix(headings[:, None] * Y)

    widths = random.uniform(*_WIDTHS, count)
    staggers = random.uniform(-_STAGGER, _STAGGER, count)
    to_left = (turns @ np.stack([widths, np.zeros(count), staggers], -1)[..., None])[..., 0] / 2
    centres = spot + random.uniform(-_SHUFFLE, _SHUFFLE, (count, 3)) * (1, 0, 1)
    return np.stack([centres + to_left, centres - to_left], 1), turns


def least_bent(feet: Array, targets: Array) -> dict[int, Array]:
    """The hips and the head of bodies that stand on straight legs, and bend at the hips no more than they must.

    `feet` (count, 3) are between the ankles, and `targets` (count, n, 3). The bodies face +Z.
    """
    along_the_trunk = rotvec_to_matrix(_BENDS[:, None] * X) @ Y
    hips = feet[:, None] + _LEGS * Y - _COUNTERWEIGHT * along_the_trunk * Z
    to_targets = targets[:, None] - (hips + (_SHOULDERS - _LEGS) * along_the_trunk)[:, :, None]
    to_targets[..., 0] = (np.abs(to_targets[..., 0]) - _HALF_WIDTH).clip(0)
    bends = (length(to_targets).max(2) - _EASY * _ARM).clip(0).argmin(1)
    hips = hips[np.arange(len(hips)), bends]
    return {0: hips, HUMAN.index("head"): hips + _TO_THE_HEAD * along_the_trunk[bends]}


def crowding(posed_body: PosedBody, points: Array) -> Mask:
    """Which points (..., 3) of a body's middle leave its flesh no room beside the obstacles."""
    flat = points.reshape(-1, 3)
    is_crowded = np.zeros(len(flat), bool)
    for obstacle in getattr(posed_body.collider, "obstacles", ()):
        if np.isfinite(obstacle.sphere[3]):  # a floor is in nobody's way
            is_crowded[obstacle.nearest(flat, _FLESH * posed_body.body.metre)[0]] = True
    return is_crowded.reshape(points.shape[:-1])
