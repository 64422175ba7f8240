"""2D keypoints as OpenPose, COCO, AlphaPose, MMPose and ControlNet write them in JSON."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from ..errors import NrdfError
from ..work import Work
from .files import read_text

MAX_BYTES, MAX_FILES = 64 << 20, 100_000
_LEAST_CONFIDENCE = 0.1
_MOST_FRACTION = 2  # a person who spans no more is not in pixels
T = TypeVar("T")
Point = tuple[float, float, float]  # pixels right and down, and a confidence from 0 to 1


def _sided(parts: str, *sides: str) -> list[str]:
    return [f"{side}_{part}" for side in sides for part in parts.split()]


_ARMS, _LEGS = _sided("shoulder elbow wrist", "right", "left"), _sided("hip knee ankle", "right", "left")
_FACE = ["right_eye", "left_eye", "right_ear", "left_ear"]
_COCO_PARTS = ["eye", "ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle"]
_COCO = ["nose", *(name for part in _COCO_PARTS for name in _sided(part, "left", "right"))]
# By the number of points: COCO, OpenPose's COCO and BODY_25, Halpe, and COCO's whole body. A big toe is a "foot".
_LAYOUTS = {
    17: _COCO,
    18: ["nose", "", *_ARMS, *_LEGS, *_FACE],
    25: ["nose", "", *_ARMS, "", *_LEGS, *_FACE, "left_foot", "", "", "right_foot"],
    26: [*_COCO, "", "", "", "left_foot", "right_foot"],
    133: [*_COCO, "left_foot", "", "", "right_foot"],
}


@dataclass(frozen=True)
class Keypoints:
    people: list[dict[str, Point]]  # the largest first
    size: tuple[float, float] | None  # the picture's, where the file says


def _person(values: Any, visibility: bool) -> dict[str, Point]:
    """With `visibility`, the third number is COCO's 0, 1 or 2."""
    if isinstance(values, list) and values and all(isinstance(row, list) for row in values):
        values = [number for row in values for number in [*row, 1][:3]]
    if not isinstance(values, list) or not all(isinstance(n, int | float | None) for n in values):
        raise NrdfError("its keypoints are not a list of numbers")
    if values and (len(values) % 3 or len(values) // 3 not in _LAYOUTS):
        known = ", ".join(map(str, _LAYOUTS))
        raise NrdfError(f"a person has {len(values)} numbers. We read x, y and a confidence for {known} points")
    numbers = [float(n) if n is not None and abs(n) < 1e9 else math.nan for n in values]
    rows = zip(_LAYOUTS.get(len(values) // 3, ()), numbers[::3], numbers[1::3], numbers[2::3], strict=False)
    points = {
        name: (x, y, min(sure / (1 + visibility), 1))
        for name, x, y, sure in rows
        if name and math.isfinite(x + y) and sure >= _LEAST_CONFIDENCE and (x or y)
    }
    face = {name: points.pop(name) for name in _FACE if name in points}
    if ears := [point for name, point in face.items() if name.endswith("ear")]:
        x, y, sure = (sum(own) / len(ears) for own in zip(*ears, strict=True))
        points["head"] = x, y, sure * len(ears) / 2
    return points


def extent(person: dict[str, Point]) -> float:
    return max(max(p[axis] for p in person.values()) - min(p[axis] for p in person.values()) for axis in (0, 1))


def _with_scores(points: Any, entry: dict[str, Any]) -> Any:
    """MMPose keeps each point's confidence in a list of its own."""
    scores = entry.get("keypoint_scores")
    if not (isinstance(points, list) and isinstance(scores, list) and all(isinstance(p, list) for p in points)):
        return points
    if len(scores) != len(points):
        raise NrdfError(f"a person has {len(points)} keypoints and {len(scores)} keypoint_scores")
    return [[*point[:2], score] for point, score in zip(points, scores, strict=True)]


def _canvas(content: Any) -> tuple[float, float] | None:
    """The picture's size, as ControlNet's preprocessors give it."""
    if not isinstance(content, dict):
        return None
    width, height = content.get("canvas_width"), content.get("canvas_height")
    if isinstance(width, int | float) and isinstance(height, int | float) and 0 < width < 1e9 and 0 < height < 1e9:
        return float(width), float(height)
    return None


def _in_pixels(person: dict[str, Point], canvas: tuple[float, float]) -> dict[str, Point]:
    """Some of those give fractions of the canvas."""
    if extent(person) > _MOST_FRACTION:
        return person
    return {name: (x * canvas[0], y * canvas[1], sure) for name, (x, y, sure) in person.items()}


def _parse(content: Any) -> Keypoints:
    if isinstance(content, list) and len(content) == 1 and _canvas(content[0]):
        content = content[0]  # a batch of one picture
    entries, size, labelled = content, None, isinstance(content, dict) and "annotations" in content
    if isinstance(content, dict):
        entries = content.get("people", content.get("annotations", [content]))
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise NrdfError('it has no list of "people" or "annotations"')
    if len(pictures := {str(entry.get("image_id")) for entry in entries}) > 1:
        raise NrdfError(f"it describes {len(pictures):,} pictures. Give one file for each picture")
    for picture in content["images"] if labelled and isinstance(content.get("images"), list) else ():
        sides = [picture.get(side) for side in ("width", "height")] if isinstance(picture, dict) else [None]
        if all(isinstance(n, int | float) and 0 < n < 1e9 for n in sides) and str(picture.get("id")) in pictures:
            size = float(picture["width"]), float(picture["height"])
    names = ("pose_keypoints_2d", "pose_keypoints", "keypoints")
    lists = [_with_scores(next((entry[n] for n in names if n in entry), None), entry) for entry in entries]
    if lists and all(own is None for own in lists):
        raise NrdfError('it has no "pose_keypoints_2d" or "keypoints"')
    people = list(filter(None, (_person(own, labelled) for own in lists if own is not None)))
    if canvas := _canvas(content):
        size = canvas
        people = [_in_pixels(person, canvas) for person in people]
    return Keypoints(sorted(people, key=extent, reverse=True), size)


def _read(path: Path, parse: Callable[[Any], T]) -> T:
    text = read_text(path, MAX_BYTES)
    try:
        return parse(json.loads(text))
    except NrdfError as error:
        raise NrdfError(f"{path.name}: {error}") from None
    except json.JSONDecodeError as error:
        raise NrdfError(f"{path.name}, line {error.lineno}: not JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise NrdfError(f"{path.name}: it is nested too deeply, or holds too long a number") from error


def read_keypoints(path: Path) -> Keypoints:
    return _read(path, _parse)


def _number_in(name: object) -> int | None:
    """The last one."""
    numbers = re.findall(r"\d{1,18}", str(name))
    return int(numbers[-1]) if numbers else None


def _with_gaps(numbered: dict[int, Keypoints], first: int) -> list[Keypoints]:
    """Nobody is seen on a frame that is left out."""
    if (count := max(numbered) + 1 - first) > MAX_FILES:
        raise NrdfError(f"its frame numbers span {count:,} frames, and the limit is {MAX_FILES:,}")
    nobody = Keypoints([], next(iter(numbered.values())).size)
    return [numbered.get(number, nobody) for number in range(first, first + count)]


def _parse_video(content: Any) -> list[Keypoints]:
    """AlphaPose has a row for each person on each frame, and numbers the frames from 0."""
    pictures: dict[int | None, list[Any]] = {}
    for row in content if isinstance(content, list) else ():
        pictures.setdefault(_number_in(row.get("image_id")) if isinstance(row, dict) else None, []).append(row)
    if len(pictures) < 2 or None in pictures:
        return [_parse(content)]
    return _with_gaps({number or 0: _parse(rows) for number, rows in pictures.items()}, 0)


def read_frames(files: list[Path]) -> Work[list[Keypoints]]:
    """From a file for each frame, or one for a whole video."""
    if len(files) == 1:
        return _read(files[0], _parse_video)
    frames = []
    for path in files:
        frames.append(read_keypoints(path))
        yield len(frames) / len(files)
    numbers = [_number_in(path.stem) or 0 for path in files]
    steps = [after - before for before, after in pairwise(numbers)]
    count_frames = min(steps) == 1 and 2 * steps.count(1) > len(steps)
    return _with_gaps(dict(zip(numbers, frames, strict=True)), numbers[0]) if count_frames else frames


def frame_files(folder: Path) -> list[Path]:
    """In the order of the numbers in their names."""
    try:
        files = [p for p in folder.iterdir() if p.suffix.lower() == ".json" and not p.name.startswith(".")]
    except OSError as error:
        raise NrdfError(f"{folder}: cannot be read ({error.strerror})") from error
    if not 0 < len(files) <= MAX_FILES:
        raise NrdfError(f"{folder}: it has {len(files):,} .json files, and 1 to {MAX_FILES:,} are needed")
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), path.name.lower()))


def follow(frames: list[Keypoints], person: int) -> list[dict[str, Point]]:
    """One person through the frames, by who is nearest to where they last were. Empty where they are not seen."""
    most = max(len(frame.people) for frame in frames)
    if person >= most:
        raise NrdfError(f"There is no person {person + 1}: the keypoints show {most}")
    start = next(index for index, frame in enumerate(frames) if len(frame.people) > person)
    last, found, unseen = frames[start].people[person], [{} for _ in range(start)], 0  # type: ignore[var-annotated]

    def gap(other: dict[str, Point]) -> float:
        gaps = [math.dist(other[name][:2], last[name][:2]) for name in other.keys() & last.keys()]
        return sum(gaps) / len(gaps) if gaps else math.inf

    for frame in frames[start:]:
        nearest = min(frame.people, key=gap, default={})
        found.append(nearest if most == 1 or gap(nearest) <= (0.3 + 0.03 * unseen) * extent(last) else {})
        last, unseen = last | found[-1], 0 if found[-1] else unseen + 1
    return found
