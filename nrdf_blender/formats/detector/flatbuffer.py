"""Reads the tables of a FlatBuffer. A field is known by its number in the schema.

A damaged buffer raises `ValueError`, `IndexError` or `struct.error`.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Table:
    data: bytes
    start: int

    @staticmethod
    def root(data: bytes) -> "Table":
        return Table(data, struct.unpack_from("<I", data)[0])

    def _read(self, code: str, place: int) -> int:
        return struct.unpack_from(f"<{code}", self.data, place)[0]

    def _place(self, field: int) -> int | None:
        layout = self.start - self._read("i", self.start)
        entry = 4 + 2 * field
        offset = self._read("H", layout + entry) if entry < self._read("H", layout) else 0
        return self.start + offset if offset else None

    def _pointed_to(self, field: int) -> int | None:
        place = self._place(field)
        return None if place is None else place + self._read("I", place)

    def number(self, field: int, code: str = "i") -> int:
        """`code` is as in `struct`. One that is left out is zero."""
        place = self._place(field)
        return 0 if place is None else self._read(code, place)

    def table(self, field: int) -> "Table | None":
        start = self._pointed_to(field)
        return None if start is None else Table(self.data, start)

    def array(self, field: int, kind: str = "<i4") -> NDArray[Any]:
        start = self._pointed_to(field)
        if start is None:
            return np.zeros(0, kind)
        return np.frombuffer(self.data, kind, self._read("I", start), start + 4)

    def tables(self, field: int) -> list["Table"]:
        first = (self._pointed_to(field) or 0) + 4
        offsets = self.array(field, "<u4").tolist()
        return [Table(self.data, first + 4 * index + offset) for index, offset in enumerate(offsets)]
