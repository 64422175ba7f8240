"""Reads BVH motion files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..body.kinematics import local_to_world
from ..errors import NrdfError
from ..geometry.matrices import Array, transform
from ..rig.skeleton import Skeleton, skeleton_from_offsets
from .files import decode, encode, read_bytes
from .takes import MAX_BONES, MAX_BYTES, MAX_DEPTH

CHANNELS = tuple(axis + kind for kind in ("position", "rotation") for axis in "xyz")
_MOTION = re.compile(r"^[^\S\n]*MOTION[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_MSVC_NOT_A_NUMBER = re.compile(r"[-+]?(nan\(\w*\)|1[.,]#(IND|INF|[QS]NAN)\d*)", re.IGNORECASE)
_HEADER = re.compile(r"\s*Frames\s*:?\s*(\S+)\s+Frame\s*Time\s*:?[^\S\n]*(\S+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Take:
    skeleton: Skeleton
    offsets: Array  # (bones, 3)
    channels: tuple[tuple[int, int], ...]  # for each column: its bone, and its place in CHANNELS
    values: Array  # (frames, columns); NaN where the capture dropped out
    frame_time: float  # seconds
    hierarchy: bytes  # the file up to MOTION

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def unused_positions(self) -> set[int]:
        """Position channels replace a joint's offset. Some exporters fill them with zeros, and mean the offset."""
        used = np.abs(np.nan_to_num(self.values)).max(0) > 1e-3 * np.abs(self.offsets).max()
        sliding = {
            bone for (bone, channel), moves in zip(self.channels, used, strict=True) if channel < 3 and moves
        }
        return {bone for bone, parent in enumerate(self.skeleton.parents) if parent >= 0} - sliding

    def local(self, frames: slice | list[int] = slice(None)) -> Array:
        """Each bone's transform on its parent, (frames, bones, 4, 4)."""
        values = self.values[frames]
        local = transform(np.eye(3), np.tile(self.offsets, (len(values), 1, 1)))
        for column, (bone, channel) in zip(values.T, self.channels, strict=True):
            if channel < 3:
                local[:, bone, channel, 3] = column + self.offsets[bone, channel] * (bone in self.unused_positions)
                continue
            cos, sin = np.cos(np.radians(column))[:, None], np.sin(np.radians(column))[:, None]
            a, b = (local[:, bone, :3, (channel + step) % 3] for step in (1, 2))
            a[:], b[:] = cos * a + sin * b, cos * b - sin * a
        return local

    def rig_poses(self, frames: slice | list[int] = slice(None)) -> Array:
        """(frames, bones, 4, 4), in the file's space and units."""
        return local_to_world(self.skeleton.parents, self.local(frames))


_EXTRA_OFFSETS = re.compile(
    r"(OFFSET(?:[ \t]+\S+){3})(?:[ \t]+[-+.\d][-+.\deE]*)+(?!\S)", re.IGNORECASE
)  # a rest rotation, unused


class _Problem(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


def _number(word: str, line: int) -> float:
    if _MSVC_NOT_A_NUMBER.fullmatch(word):
        return float("nan")
    try:
        return float(word.replace(",", "."))  # exporters in some languages write decimal commas
    except ValueError:
        raise _Problem(line, f"expected a number, found {word[:40]!r}") from None


class _Hierarchy:
    def __init__(self, text: str) -> None:
        self.names: list[str] = []
        self.parents: list[int] = []
        self.offsets: list[list[float]] = []
        self.tails: list[list[float]] = []
        self.channels: list[tuple[int, int]] = []
        self.line = 1
        self._words = self._split(_EXTRA_OFFSETS.sub(r"\1", text))
        self._expect("HIERARCHY")
        for word in self._words:
            if word.upper() != "ROOT":
                raise _Problem(self.line, f"expected ROOT or MOTION, found {word[:40]!r}")
            self._joint(-1, 1)
        if not self.channels:
            raise _Problem(self.line, "the hierarchy has no animated joint")

    def _split(self, text: str) -> Iterator[str]:
        for match in re.finditer(r"\n|[{}]|[^\s{}]+", text):
            if match[0] == "\n":
                self.line += 1
            else:
                yield match[0]

    def _next(self) -> str:
        if (word := next(self._words, None)) is None:
            raise _Problem(self.line, "the hierarchy is cut short")
        return word

    def _expect(self, keyword: str) -> None:
        if (word := self._next()).upper() != keyword:
            raise _Problem(self.line, f"expected {keyword}, found {word[:40]!r}")

    def _name(self) -> str:
        words: list[str] = []
        while (word := self._next()) != "{":
            words.append(word)
            if len(words) > 20 or word.upper() == "OFFSET" and len(words) > 1:
                raise _Problem(self.line, f"expected {{ after {words[0][:40]!r}")
        return " ".join(words)

    def _offset(self) -> list[float]:
        offset = [_number(self._next(), self.line) for _ in range(3)]
        if not all(abs(value) < 1e12 for value in offset):
            raise _Problem(self.line, "an offset is not a finite number")
        return offset

    def _channels(self, bone: int) -> None:
        count = self._next()
        if count not in tuple("0123456"):
            raise _Problem(self.line, f"a joint has 0 to 6 channels, not {count[:40]!r}")
        for _ in range(int(count)):
            if (word := self._next()).lower() not in CHANNELS:
                raise _Problem(self.line, f"unknown channel {word[:40]!r}; use X, Y or Z position or rotation")
            self.channels.append((bone, CHANNELS.index(word.lower())))

    def _joint(self, parent: int, depth: int) -> None:
        bone = len(self.names)
        if bone >= MAX_BONES or depth > MAX_DEPTH:
            raise _Problem(self.line, f"the limits are {MAX_BONES:,} joints, nested {MAX_DEPTH} deep")
        self.names.append(self._name())
        self.parents.append(parent)
        self.offsets.append([0.0] * 3)
        self.tails.append([0.0] * 3)
        while (word := self._next()) != "}":
            match word.upper():
                case "OFFSET":
                    self.offsets[bone] = self._offset()
                case "CHANNELS":
                    self._channels(bone)
                case "JOINT":
                    self._joint(bone, depth + 1)
                case "END":
                    self._name()
                    self._expect("OFFSET")
                    self.tails[bone] = self._offset()
                    self._expect("}")
                case _:
                    raise _Problem(self.line, f"unexpected {word[:40]!r} in joint {self.names[bone][:40]!r}")


def _frames(text: str, first_line: int, width: int) -> Array:
    """The rows that are there count; the header's number of frames is often wrong."""
    rows = []
    for line, row in enumerate(text.split("\n"), first_line):
        if not (words := row.split()):
            continue
        if len(words) != width:
            raise _Problem(line, f"this frame has {len(words)} values, and the hierarchy has {width} channels")
        try:
            rows.append(np.array(words, float))
        except ValueError:
            rows.append(np.array([_number(word, line) for word in words]))
    if not rows:
        raise _Problem(first_line, "there are no frames")
    values = np.stack(rows)
    return np.where(np.abs(values) < 1e12, values, np.nan)


def _parse(text: str, encoding: str) -> Take:
    marker = _MOTION.search(text)
    tree = _Hierarchy(text[: marker.start()] if marker else text)
    header = _HEADER.match(text, marker.end()) if marker else None
    if header is None:
        raise _Problem(tree.line, "expected MOTION, then Frames: and Frame Time:")
    line = text.count("\n", 0, header.end()) + 1
    frame_time = _number(header[2], line)
    if not 1e-5 <= frame_time <= 3600:
        raise _Problem(line, f"the frame time must be from 0.00001 to 3,600 seconds, not {header[2][:40]}")
    values = _frames(text[header.end() :], line, len(tree.channels))
    offsets = np.array(tree.offsets)
    skeleton = skeleton_from_offsets(tuple(tree.names), tuple(tree.parents), offsets, np.array(tree.tails))
    return Take(
        skeleton,
        offsets,
        tuple(tree.channels),
        values,
        frame_time,
        encode(text[: header.pos].rpartition("\n")[0].strip() + "\n", encoding),
    )


def read_bvh(path: Path) -> Take:
    """Read a take, or raise `NrdfError` with the file, the line and the cause."""
    try:
        return _parse(*decode(read_bytes(path, MAX_BYTES)))
    except _Problem as problem:
        raise NrdfError(f"{path.name}, {problem}") from None
