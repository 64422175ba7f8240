"""Who is in a picture. The finder only suggests; someone counts when repeated looks agree on their landmarks."""

from collections.abc import Iterator

import numpy as np

from ..geometry.matrices import length
from .blazepose import BlazePose
from .crops import Crop, Picture
from .landmarks import MAIN, Landmarks, numbers_of

PRESENT = 0.5  # the landmark model's chance, from which it has a person
_CERTAIN = 0.8  # the same for one who is new
_LEAST_CONFIDENCE = 0.5  # of the landmarks that count as seen, which needs a look and its mirror image to agree
_LEAST_SEEN = 4  # of the twelve main joints
_SAME_PERSON = 0.1  # of a crop's size, between two looks' trunks
_SETTLED = 0.12  # the logarithm of the change of a crop's size, below which a look is not repeated
_TRUNK = numbers_of("shoulder", "hip")
_SMALLEST = 40  # pixels of a crop
_TILE = 0.7  # of the picture's shorter side
_MOST_TILES = 6  # along a side


def _square(centre: np.ndarray, side: float) -> Crop:
    return Crop(centre, np.array([0, -side / 2]))


def _views(picture: Picture) -> Iterator[list[Crop]]:
    """Ever closer ones, for the finder sees only those who fill a good part of its view; then other ways up."""
    size = np.array(picture.shape[1::-1])
    whole = _square(size / 2, size.max())
    yield [whole]
    for side in sorted({size.min(), _TILE * size.min()} - {size.max()}, reverse=True):
        counts = np.ceil(2 * size / side - 1).clip(1, _MOST_TILES).astype(int)
        columns, rows = (
            np.linspace(side / 2, own - side / 2, count) for own, count in zip(size, counts, strict=True)
        )
        yield [_square(np.array([x, y]), side) for x in columns for y in rows]
    yield [whole.turned(quarter * np.pi / 2) for quarter in (1, 2, 3)]


def confirmed(detector: BlazePose, picture: Picture, crop: Crop) -> Landmarks | None:
    """A glance sets the crop right, and a look must then be sure."""
    if crop.size < _SMALLEST or (glance := detector.glance(picture, crop)).presence < PRESENT:
        return None
    look = detector.look(picture, glance.crop)
    if look.presence > PRESENT and abs(np.log(max(look.crop.size, 1) / glance.crop.size)) > _SETTLED:
        look = detector.look(picture, look.crop)
    is_sure = look.presence > _CERTAIN and (look.confidence[MAIN] > _LEAST_CONFIDENCE).sum() >= _LEAST_SEEN
    return look if is_sure else None


def are_one(first: Landmarks, second: Landmarks) -> bool:
    """A poor look at someone can put the limbs anywhere, but not the trunk."""
    return first.gap_to(second, _TRUNK) < _SAME_PERSON or second.gap_to(first, _TRUNK) < _SAME_PERSON


def find_people(detector: BlazePose, picture: Picture, wanted: int = 1) -> list[Landmarks]:
    """The largest first. It looks closer only while it has fewer than `wanted`."""
    people: list[Landmarks] = []
    for views in _views(picture):
        for crop in (crop for view in views for crop in detector.find(picture, view)):
            is_known = any(length(crop.centre - own.crop.centre) < _SAME_PERSON * own.crop.size for own in people)
            person = None if is_known else confirmed(detector, picture, crop)
            if person and not any(are_one(known, person) for known in people):
                people.append(person)
        if len(people) >= wanted:
            break
    return sorted(people, key=lambda person: -person.crop.size)
