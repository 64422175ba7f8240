"""What a photo says of itself: which way up it is, and its lens. Blender reads neither."""

import contextlib
import struct
from dataclasses import dataclass
from pathlib import Path

_HEAD_BYTES = 1 << 20
_TIFF_MARKS = (b"II*\0", b"MM\0*")
_CHUNK_MARKS = ((b"Exif\0\0", 6), (b"eXIf", 4), (b"EXIF", 8))  # JPEG's, PNG's and WebP's, and the bytes to pass
_ORIENTATION, _MORE_TAGS, _LENS_35MM = 0x0112, 0x8769, 0xA405
_SHORT = 3
# By orientation: the quarter turns clockwise that set it upright, and whether it is then flipped left to right.
_UPRIGHT = {2: (0, True), 3: (2, False), 4: (2, True), 5: (1, True), 6: (1, False), 7: (3, True), 8: (3, False)}
LENSES = (8, 1200)  # millimetres; a figure outside them is taken for a mistake


@dataclass(frozen=True)
class Shooting:
    turns: int = 0  # quarter turns clockwise that set the stored picture upright
    is_flipped: bool = False  # after those, left to right
    lens: float | None = None  # millimetres, for the same diagonal view on 36 by 24 mm


def _tags(tiff: bytes) -> dict[int, int]:
    order = "<" if tiff.startswith(b"II") else ">"
    tags = {}

    def read_directory(start: int) -> None:
        for entry in range(struct.unpack_from(f"{order}H", tiff, start)[0]):
            tag, kind, _, value = struct.unpack_from(f"{order}HHI4s", tiff, start + 2 + 12 * entry)
            tags[tag] = struct.unpack_from(order + ("H" if kind == _SHORT else "I"), value)[0]

    with contextlib.suppress(struct.error):
        read_directory(struct.unpack_from(f"{order}I", tiff, 4)[0])
        if _MORE_TAGS in tags:
            read_directory(tags[_MORE_TAGS])
    return tags


def parse_exif(data: bytes) -> Shooting:
    """What is damaged counts as not said."""
    starts = [0, *(data.find(mark) + skipped for mark, skipped in _CHUNK_MARKS if mark in data)]
    tags = next((_tags(data[start:]) for start in starts if data.startswith(_TIFF_MARKS, start)), {})
    lens = tags.get(_LENS_35MM, 0)
    turns, is_flipped = _UPRIGHT.get(tags.get(_ORIENTATION, 1), (0, False))
    return Shooting(turns, is_flipped, lens if LENSES[0] <= lens <= LENSES[1] else None)


def read_exif(path: Path) -> Shooting:
    """WebP keeps it at the end of the file."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(max(len(head), path.stat().st_size - _HEAD_BYTES))
        return parse_exif(head + file.read())
    return Shooting()
