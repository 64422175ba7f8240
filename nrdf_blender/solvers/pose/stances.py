"""Places where a standing human could put its feet for some targets: near its spot, and all different."""

import numpy as np

from ...geometry.matrices import Array, Y, length, limited, rotvec_to_matrix

# In metres.
_HANDY = 0.55  # a body steps up to targets that are further from its feet
_WIDTHS = (0.16, 0.5)
_STAGGER = 0.45  # by which either foot may be ahead
_SHUFFLE = 0.13  # by which the stance may be off the spot
# In radians.
_IN_VIEW = 0.8  # a body turns to targets that are further round
_TURN = 0.5  # by which it may face to either side


def stances(ankles: Array, targets: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Left and right ankles (count, 2, 3), and the turns about Y that go with them, (count, 3, 3).

    `ankles` (2, 3) and `targets` (n, 3) are in metres, with Y up and the body facing +Z.
    """
    spot = ankles.mean(0)
    spot[1] = ankles[:, 1].min()
    to_targets = (targets.mean(0) - spot) * (1, 0, 1)
    spot += to_targets - limited(to_targets, _HANDY)
    bearing = np.arctan2(to_targets[0], to_targets[2]) * min(1, length(to_targets) / _HANDY)
    headings = bearing - np.clip(bearing, -_IN_VIEW, _IN_VIEW) + random.uniform(-_TURN, _TURN, count)
    turns = rotvec_to_matrix(headings[:, None] * Y)

    widths = random.uniform(*_WIDTHS, count)
    staggers = random.uniform(-_STAGGER, _STAGGER, count)
    to_left = (turns @ np.stack([widths, np.zeros(count), staggers], -1)[..., None])[..., 0] / 2
    centres = spot + random.uniform(-_SHUFFLE, _SHUFFLE, (count, 3)) * (1, 0, 1)
    return np.stack([centres + to_left, centres - to_left], 1), turns
