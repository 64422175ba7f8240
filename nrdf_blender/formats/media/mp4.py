"""What an MP4 or QuickTime video says of itself: which way up it is, its lens, and whether all of it is there."""

import contextlib
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ...errors import NrdfError
from .exif import LENSES, Shooting

_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_MAX_HEADER = 64 << 20  # bytes
_MAX_BOXES = 100_000
_LENS_KEY = b"focal_length.35mm_equivalent"
_TEXT, _FLOAT = 1, 23  # types of a value


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each one's type and content."""
    start = 0
    while start + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        if size < 8:
            return
        yield kind, data[start + 8 : start + size]
        start += size


def _inside(data: bytes, *kinds: bytes) -> list[bytes]:
    found = [data]
    for wanted in kinds:
        found = [content for parent in found for kind, content in _boxes(parent) if kind == wanted]
    return found


def _header(file: BinaryIO, path: Path) -> bytes:
    start, end, header = 0, path.stat().st_size, b""
    for _ in range(_MAX_BOXES):
        file.seek(start)
        size, kind, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        if start == 0 and kind not in _FIRST_BOXES:
            return b""
        size = long_size if size == 1 else size
        if kind in (b"moov", b"mdat") and start + size > end:
            raise NrdfError(f"{path.name}: the video is cut short, at {end / (start + size):.0%} of its size")
        if kind == b"moov" and size <= _MAX_HEADER:
            file.seek(start + 8)
            header = file.read(size - 8)
        if size < 8 or (start := start + size) >= end:
            break
    return header


def _turns(header: bytes) -> int:
    """From the matrix of the first track that has a size. That and the size end its box."""
    for track in _inside(header, b"trak", b"tkhd"):
        cosine, sine, *_, width, _ = struct.unpack(">11i", track[-44:])
        if width:
            return round(math.atan2(sine, cosine) / (math.pi / 2)) % 4
    return 0


def _lens(header: bytes) -> float | None:
    """As iPhones write it. Values are listed by the number of their key."""
    for notes in (
        *_inside(header, b"trak", b"meta"),
        *_inside(header, b"meta"),
        *_inside(header, b"udta", b"meta"),
    ):
        notes = notes.removeprefix(bytes(4))  # MP4 has a version here, and QuickTime has none
        keys = [key for listed in _inside(notes, b"keys") for _, key in _boxes(listed[8:])]
        for number in (number for number, key in enumerate(keys, 1) if key.endswith(_LENS_KEY)):
            for stored in _inside(notes, b"ilst", number.to_bytes(4), b"data"):
                kind, value = int.from_bytes(stored[:4]), stored[8:]
                if kind == _TEXT:
                    lens = float(re.sub(rb"[^\d.]", b"", value))
                else:
                    lens = struct.unpack(">f", value)[0] if kind == _FLOAT else int.from_bytes(value[:8])
                return lens if LENSES[0] <= lens <= LENSES[1] else None
    return None


def parse_header(header: bytes) -> Shooting:
    """What is damaged counts as not said."""
    turns, lens = 0, None
    with contextlib.suppress(struct.error):
        turns = _turns(header)
    with contextlib.suppress(struct.error, ValueError):
        lens = _lens(header)
    return Shooting(turns, lens=lens)


def read_mp4(path: Path) -> Shooting:
    """Any other container says nothing."""
    try:
        with path.open("rb") as file:
            return parse_header(_header(file, path))
    except OSError as error:
        raise NrdfError(f"{path}: cannot be read ({error.strerror})") from error
