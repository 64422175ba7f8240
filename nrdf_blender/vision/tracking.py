"""Follows one person through a video: by where they were, how large, and what they wear.

Pictures are asked for by their index, and few are kept at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import NrdfError
from ..geometry.matrices import Array, length
from ..work import Work, part_of
from .blazepose import BlazePose
from .camera_motion import CameraMotion
from .crops import Crop, Picture
from .landmarks import Landmarks, numbers_of
from .people import PRESENT, are_one, confirmed, find_people
from .sides import with_steady_sides

PictureAt = Callable[[int], Picture]

_SURVEY_STEP = 1.5  # seconds between the frames on which the person is first sought
_SURVEYED = (3, 40)  # the fewest and the most of those
_NEARLY_LARGEST = 0.7
_BACKWARD = 16  # pictures that are read in order, and then gone through backward, since seeking is slow
_STRAY = 0.2  # sizes of the crop by which the hips may be off where they were
_SPEED = 1.5  # sizes of the crop a second that they may have gone since
_RESIZE, _RESIZE_RATE = 0.35, 0.3  # the logarithm of the change of size that may be, and more for each second
_OTHER_CLOTHES = 0.16  # the difference of colour, from 0 to 1, from which it is someone else
_CLOTHES_MEMORY = 0.1  # the share that each frame has in the colours
_TUMBLES = np.radians([45, -45, 90, -90])  # turns of the crop, for one who was lost in a flip
_JUST_LOST = 0.3  # seconds
_SEARCH_STEP = 0.2  # seconds between two searches of the whole picture
_CLOTHES = numbers_of("shoulder", "hip", "knee").reshape(3, 2)
_SWATCH = np.linspace(0.15, 0.85, 6)[:, None, None]


@dataclass(frozen=True, eq=False)
class Track:
    looks: list[Landmarks | None]  # for each frame; None where the person is lost
    size: Array  # of the pictures
    camera_travel: float  # how far the background has moved, as a share of the picture's longer side
    has_others: bool = False  # someone else was seen beside them


class _Sighting(NamedTuple):
    frame: int
    look: Landmarks


def _clothes_of(picture: Picture, look: Landmarks) -> Array:
    """The colours (2, 3) of the trunk and of the thighs."""
    shoulders, hips, knees = look.pixels[_CLOTHES]
    trunk = shoulders + _SWATCH * (hips - shoulders)
    swatches = np.stack([(trunk + trunk.mean(1, keepdims=True)) / 2, hips + _SWATCH * (knees - hips)])
    pixels = swatches.reshape(2, -1, 2).clip(0, np.array(picture.shape[1::-1]) - 1).astype(int)
    return np.median(picture[pixels[..., 1], pixels[..., 0]], 1) / 255


class _Follower:
    def __init__(self, detector: BlazePose, picture: Picture, look: Landmarks, time: float) -> None:
        self._detector = detector
        self._last, self._seen_at, self._searched_at = look, time, time
        self._velocity = np.zeros(2)  # pixels a second
        self._clothes = _clothes_of(picture, look)

    def _is_near(self, crop: Crop, time: float) -> bool:
        last, waited = self._last.crop, abs(time - self._seen_at)
        has_its_size = abs(np.log(max(crop.size, 1) / last.size)) < _RESIZE + _RESIZE_RATE * waited
        return bool(has_its_size and length(crop.centre - last.centre) < last.size * (_STRAY + _SPEED * waited))

    def _is_the_same(self, picture: Picture, look: Landmarks, time: float) -> bool:
        difference = np.abs(_clothes_of(picture, look) - self._clothes).max(1).mean()
        is_continuous = self._searched_at == self._seen_at and self._last.gap_to(look) < _STRAY / 2
        return self._is_near(look.crop, time) and (is_continuous or difference < _OTHER_CLOTHES)

    def _candidates(self, picture: Picture, time: float) -> Iterator[Landmarks | None]:
        """The cheapest first."""
        detector, last = self._detector, self._last.crop
        if abs(time - self._seen_at) < _JUST_LOST:
            expected = Crop(last.centre + self._velocity * (time - self._seen_at), last.up)
            yield detector.look(picture, expected)
            yield from (confirmed(detector, picture, expected.turned(angle)) for angle in _TUMBLES)
        elif abs(time - self._searched_at) < _SEARCH_STEP:
            return
        self._searched_at = time
        size = np.array(picture.shape[1::-1])
        for view in (
            Crop(last.centre, np.array([0, -0.75 * last.size])),
            Crop(size / 2, np.array([0, -size.max() / 2])),
        ):
            crops = detector.find(picture, view)
            yield from (confirmed(detector, picture, crop) for crop in crops if self._is_near(crop, time))

    def look_at(self, picture: Picture, time: float) -> Landmarks | None:
        for look in self._candidates(picture, time):
            if look and look.presence > PRESENT and self._is_the_same(picture, look, time):
                self._velocity = (look.crop.centre - self._last.crop.centre) / (time - self._seen_at) / 2
                self._clothes += _CLOTHES_MEMORY * (_clothes_of(picture, look) - self._clothes)
                self._last, self._seen_at, self._searched_at = look, time, time
                return look
        return None


def _survey(detector: BlazePose, picture_at: PictureAt, times: Array, wanted: int) -> Work[list[_Sighting]]:
    count = np.clip(1 + int(np.ptp(times) / _SURVEY_STEP), *_SURVEYED)
    sightings = []
    for done, index in enumerate(np.unique(np.linspace(0, len(times) - 1, count).astype(int)).tolist()):
        sightings += [_Sighting(index, look) for look in find_people(detector, picture_at(index), wanted)]
        yield done / count
    return sightings


def _pictures(picture_at: PictureAt, indices: Sequence[int], at_once: int) -> Iterator[tuple[int, Picture]]:
    for first in range(0, len(indices), at_once):
        wanted = indices[first : first + at_once]
        read = {index: picture_at(index) for index in sorted(wanted)}
        yield from ((index, read[index]) for index in wanted)


def _follow(detector: BlazePose, picture_at: PictureAt, times: Array, first: _Sighting) -> Work[Track]:
    """Forward and backward from there."""
    start, first_picture = first.frame, picture_at(first.frame)
    looks: dict[int, Landmarks | None] = {start: first.look}
    travel = 0.0
    for indices, at_once in ((range(start + 1, len(times)), 1), (range(start - 1, -1, -1), _BACKWARD)):
        follower = _Follower(detector, first_picture, first.look, times[start])
        camera = CameraMotion(first_picture, first.look, times[start])
        for index, picture in _pictures(picture_at, indices, at_once):
            if picture.shape != first_picture.shape:
                raise NrdfError("its pictures are not all of one size")
            looks[index] = follower.look_at(picture, times[index])
            camera.watch(picture, looks[index], times[index])
            yield len(looks) / len(times)
        travel = max(travel, camera.travel)
    in_order = with_steady_sides([looks[index] for index in range(len(times))], times)
    return Track(in_order, np.array(first_picture.shape[1::-1], float), travel)


def track(detector: BlazePose, picture_at: PictureAt, times: Array, person: int) -> Work[Track]:
    """Person 0 is the largest, or of those who are about as large, the first to be seen.

    Each later one is the same among the rest. To know who those are, the earlier ones are followed too.
    """
    others = yield from part_of(_survey(detector, picture_at, times, person + 1), 0, 0.1)
    shares = np.linspace(0.1, 1, person + 2).tolist()
    for done in range(person + 1):
        if not others:
            raise NrdfError(f"there is no person {person + 1}: it shows {done}" if done else "nobody is in view")
        largest = max(own.look.crop.size for own in others)
        first = next(own for own in others if own.look.crop.size >= _NEARLY_LARGEST * largest)
        found = yield from part_of(_follow(detector, picture_at, times, first), *shares[done : done + 2])
        others = [own for own in others if not ((look := found.looks[own.frame]) and are_one(look, own.look))]
    return replace(found, has_others=bool(person) or any(found.looks[own.frame] for own in others))
