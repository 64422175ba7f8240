"""Where a hand has to be to grip a prop: the palm on its surface, the knuckles along it, and the wrist at ease."""

from collections.abc import Sequence

import numpy as np

from ...collision.hulls import even_directions
from ...collision.obstacles import Solid
from ...geometry.matrices import Array, Z, cross, length, rotvec_to_matrix, transform, unit
from ..ik.constraints.outside import gaps_to

_AROUND = 0.09  # metres from the nearest point, within which a place is looked for
_DIRECTIONS, _ROLLS, _FINALISTS = 80, 16, 12
# What a place counts for, against 1 for fingers that go on as the arm does.
_ALONG, _FACING, _FAR, _LIFTED = 3.0, 0.6, 6.0, 40.0  # for a cosine, twice, and for a metre, twice
_ANYWHERE = 1e4  # metres
_HALF_A_PALM, _OVERHANGING = 0.04, 20.0  # metres, and what a metre of gap under its edge counts for
_ASKEW = 1e-3 * np.array([1, 2, 3])
_PITCH = 0.2  # radians by which the fingers dip, as the heel of a hand is thicker than they are
_GAP = 0.002  # metres


def _on_the_surface(solids: Sequence[Solid], points: Array, within: float) -> tuple[Array, Array]:
    gaps, normals = gaps_to(solids, points, within)
    is_found = gaps < within
    return (points - gaps[:, None] * normals)[is_found], normals[is_found]


def approach(
    solids: Sequence[Solid],
    skin: Array,
    palm: Array,
    near: Array,
    along: Array,
    arm: Array,
    facing: Array,
    size: float,
    side: int,
) -> Array:
    """The wrist's transform, for the place that is `near` a point.

    `skin` (points, 3) is the open hand and `palm` the point that grips, in the axes of a left hand. `arm` is the
    shoulder's position, `facing` the way that the palm faces most easily, and `size` a metre of an adult's hand.
    `along` is the way that the prop runs, 1 long for a rod and 0 for a ball.
    A right hand, whose `side` is -1, is a left one mirrored through a point.
    """
    (nearest,), _ = _on_the_surface(solids, near[None], _ANYWHERE * size)
    points, normals = _on_the_surface(
        solids, nearest + _AROUND * size * even_directions(_DIRECTIONS), 3 * _AROUND * size
    )
    first = unit(cross(normals, along + _ASKEW))
    angles = np.linspace(0, 2 * np.pi, _ROLLS, endpoint=False)[:, None, None]
    fingers = np.cos(angles) * first + np.sin(angles) * cross(normals, first)
    rotations = np.stack([side * fingers, side * normals + 0 * fingers, cross(fingers, normals)], -1)
    scores = (fingers * unit(points - arm)).sum(-1) - _FACING * normals @ facing
    scores += _ALONG * np.abs(rotations[..., 2] @ along) - _FAR * length(points - nearest) / size
    for side_of_palm in (-1, 1):
        edges = points + side_of_palm * _HALF_A_PALM * size * rotations[..., 2]
        scores -= _OVERHANGING * np.abs(gaps_to(solids, edges, _HALF_A_PALM * size)[0]) / size
    rolls, places = np.unravel_index(np.argsort(-scores, None)[:_FINALISTS], scores.shape)
    rotations, normals = rotations[rolls, places] @ rotvec_to_matrix(-_PITCH * Z), normals[places]
    origins = points[places] - side * rotations @ palm
    lifts = np.zeros(len(origins))
    for _ in range(3):
        hands = side * skin @ rotations.swapaxes(1, 2) + (origins + lifts[:, None] * normals)[:, None]
        lifts += _GAP * size - gaps_to(solids, hands, _AROUND * size)[0].min(1)
    best = (scores[rolls, places] - _LIFTED * np.abs(lifts) / size).argmax()
    return transform(rotations[best], origins[best] + lifts[best] * normals[best])
