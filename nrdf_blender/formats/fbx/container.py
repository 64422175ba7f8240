"""The tree of a binary FBX file. What is not changed is written back byte for byte."""

import struct
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import NrdfError
from ..takes import MAX_BYTES, MAX_DEPTH

_MAGIC, _START = b"Kaydara FBX Binary  \0", 27
_SCALARS = {"Y": "<h", "C": "<?", "B": "<?", "Z": "<b", "I": "<i", "F": "<f", "D": "<d", "L": "<q"}
_ARRAYS = {"f": "<f4", "d": "<f8", "l": "<i8", "i": "<i4", "b": "u1", "c": "u1"}
_FOOTER_END = 140  # the version, zeros and a magic number
_MAX_NODES = 5_000_000
_OLDEST_VERSION = 7100


@dataclass
class Node:
    name: bytes
    count: int = 0
    raw: bytes = b""  # its values, as in the file
    children: list["Node"] = field(default_factory=list)
    closed: bool = False  # an empty record ends its children

    def all(self, name: bytes) -> list["Node"]:
        return [child for child in self.children if child.name == name]

    def get(self, name: bytes) -> "Node":
        """An empty node if there is no such child."""
        return next((child for child in self.children if child.name == name), Node(name))

    def values(self) -> list[Any]:
        found, at = [], 0
        while at < len(self.raw):
            kind, at = chr(self.raw[at]), at + 1
            if kind in _SCALARS:
                value, size = struct.unpack_from(_SCALARS[kind], self.raw, at)[0], struct.calcsize(_SCALARS[kind])
            elif kind in "SR":
                size = 4 + struct.unpack_from("<I", self.raw, at)[0]
                value = self.raw[at + 4 : at + size]
            else:
                count, packed, stored = struct.unpack_from("<III", self.raw, at)
                data, size = self.raw[at + 12 : at + 12 + stored], 12 + stored
                if 8 * count > MAX_BYTES:
                    raise NrdfError(f"an array unpacks to more than the limit of {MAX_BYTES >> 20:,} MB")
                value = np.frombuffer(
                    zlib.decompressobj().decompress(data, 8 * count + 1) if packed else data, _ARRAYS[kind], count
                )
            found.append(value)
            at += size
        return found

    def set_array(self, name: bytes, kind: str, values: ArrayLike) -> None:
        """Give a child one array as its value."""
        if not self.all(name):
            self.children.append(Node(name))
        array, child = np.asarray(values, _ARRAYS[kind]), self.get(name)
        data = zlib.compress(array.tobytes())
        child.count, child.raw = 1, kind.encode() + struct.pack("<III", array.size, 1, len(data)) + data


def is_binary(data: bytes) -> bool:
    return data.startswith(_MAGIC)


def check_version(version: int) -> None:
    if version < _OLDEST_VERSION:
        raise NrdfError(f"it is FBX {version / 1000:g}. Export it as 7.1 (2011) or later")


def check_records(count: int, depth: int) -> None:
    if depth > MAX_DEPTH or count > _MAX_NODES:
        raise NrdfError(f"the limits are {_MAX_NODES:,} records, nested {MAX_DEPTH} deep")


class BinaryContainer:
    def __init__(self, data: bytes) -> None:
        self._data, self.version, self._nodes = data, struct.unpack_from("<I", data, 23)[0], 0
        check_version(self.version)
        self._record = struct.Struct("<QQQB" if self.version >= 7500 else "<IIIB")
        self.root = Node(b"")
        self._footer = data[self._read(self.root, _START, len(data), 0) :]

    def _read(self, parent: Node, at: int, end: int, depth: int) -> int:
        """Reads the parent's children, and returns where they end."""
        while at < end:
            stop, count, size, letters = self._record.unpack_from(self._data, at)
            at, self._nodes = at + self._record.size, self._nodes + 1
            if stop == 0:
                parent.closed = True
                break
            check_records(self._nodes, depth)
            if not at + letters + size <= stop <= end:
                raise NrdfError(f"byte {at}: the file is cut short or damaged")
            node = Node(self._data[at : at + letters], count, self._data[at + letters : at + letters + size])
            parent.children.append(node)
            self._read(node, at + letters + size, stop, depth + 1)
            at = stop
        return at

    def _write(self, parent: Node, out: bytearray) -> None:
        for node in parent.children:
            at = len(out)
            out += bytes(self._record.size) + node.name + node.raw
            self._write(node, out)
            self._record.pack_into(out, at, len(out), node.count, len(node.raw), len(node.name))
        out += bytes(self._record.size * parent.closed)

    def written(self) -> bytes:
        out = bytearray(self._data[:_START])
        self._write(self.root, out)
        if len(self._footer) < 20 + _FOOTER_END:
            return bytes(out + self._footer)
        out += self._footer[:20]
        return bytes(out + bytes(16 - len(out) % 16) + self._footer[-_FOOTER_END:])
