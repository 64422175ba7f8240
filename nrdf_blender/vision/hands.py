"""The 21 points of each hand that is large enough to see."""

import numpy as np

from ..body.human import SIDES
from ..geometry.matrices import Array, length, unit
from .blazepose import BlazePose
from .crops import Crop, Picture
from .landmarks import NAMES, Landmarks

_CROP = 0.2  # of the body's crop
_SMALLEST = 90  # pixels of a hand's crop, in which the hand is about half as long
_MARGIN = 2.0  # times the hand's own extent, in the second look
_PRESENT = 0.8
_ON_ITS_WRIST = 0.25  # of the crop's size
_ONE_HAND = 0.01  # of the body's crop; two that are nearer are one, and the other is behind it
_KNUCKLES = [5, 9, 13]


def _crop(centre: Array, pointing: Array, size: float) -> Crop:
    return Crop(centre, size / 2 * unit(np.append(pointing, 0))[:2])


def _hand(detector: BlazePose, picture: Picture, person: Landmarks, side: str) -> Array | None:
    numbers = [NAMES.index(f"{side}_{part}") for part in ("wrist", "index", "little")]
    wrist, *knuckles = person.pixels[numbers]
    size = _CROP * person.crop.size
    if size < _SMALLEST or not person.confidence[numbers[0]]:
        return None
    centre = np.mean(knuckles, 0)
    first, _ = detector.hand(picture, _crop(centre, centre - wrist, size))
    flat = first[:, :2]
    extent = max(_MARGIN * np.ptp(flat, axis=0).max(), size / 2)
    crop = _crop((flat.min(0) + flat.max(0)) / 2, flat[_KNUCKLES].mean(0) - flat[0], extent)
    points, presence = detector.hand(picture, crop)
    return points if presence > _PRESENT and length(points[0, :2] - wrist) < _ON_ITS_WRIST * size else None


def find_hands(detector: BlazePose, picture: Picture, person: Landmarks) -> dict[str, Array]:
    """By side: (21, 3) in pixels, right, down and away."""
    hands = {side: _hand(detector, picture, person, side) for side in SIDES}
    found = {side: points for side, points in hands.items() if points is not None}
    if len(found) == 2 and length((found["left"] - found["right"])[:, :2]).mean() < _ONE_HAND * person.crop.size:
        del found[min(SIDES, key=lambda side: person.confidence[NAMES.index(f"{side}_wrist")])]
    return found
