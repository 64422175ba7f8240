"""Mends the frames on which the detector took left for right, by the smoothest way through the video."""

import numpy as np

from ..geometry.matrices import Array, length
from ..geometry.paths import cheapest_path
from .landmarks import LEGS, MAIN, UPPER_BODY, Landmarks

_OVERRULING = (
    0.25  # what it costs to swap a half for a second, against the way that the landmarks go in crop sizes
)
_DEPTH = 0.15  # crop sizes that a metre of the detector's depth counts for


def with_steady_sides(looks: list[Landmarks | None], times: Array) -> list[Landmarks | None]:
    seen = {index: look for index, look in enumerate(looks) if look}
    if len(seen) < 2:
        return looks
    step = np.median(np.diff(times))
    for half in (LEGS, UPPER_BODY):
        counted = np.intersect1d(half, MAIN)
        choices = [(look, look.swapped(half)) for look in seen.values()]
        pixels = np.array([[(own.pixels - own.crop.centre) / own.crop.size for own in pair] for pair in choices])
        depths = np.array([[own.space[:, 2:] for own in pair] for pair in choices])
        points = np.concatenate([pixels, _DEPTH * depths], -1)[:, :, counted]
        moves = length(points[:-1, :, None] - points[1:, None]).mean(-1)
        path = cheapest_path(np.tile([0, _OVERRULING * step], (len(seen), 1)), moves)
        seen = {index: pair[choice] for index, pair, choice in zip(seen, choices, path, strict=True)}
    return [seen.get(index) for index in range(len(looks))]
