"""The JSON and the buffers of a .gltf or .glb file, with arrays read from them and added to them."""

import base64
import json
import struct
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..errors import NrdfError
from ..geometry.matrices import Array
from .files import decode, read_bytes
from .takes import MAX_BYTES

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def _beside(uri: str) -> Path | None:
    """The file that a URI names, if it is in or below the folder of ours."""
    path = PurePosixPath(unquote(uri).replace("\\", "/"))
    return None if ":" in uri or path.is_absolute() or ".." in path.parts else Path(path)


def _renumbered(items: list[Any], uses: list[tuple[dict[str, int], str]]) -> list[Any]:
    """Those that are used. Each use is a table and its key, which gets the new number."""
    used = sorted({table[name] for table, name in uses})
    numbers = {old: new for new, old in enumerate(used)}
    for table, name in uses:
        table[name] = numbers[table[name]]
    return [items[old] for old in used]


class Container:
    def __init__(self, path: Path) -> None:
        data, self._folder = read_bytes(path, MAX_BYTES), path.parent
        self._chunks: list[tuple[bytes, bytes]] = []  # of a GLB
        at = 12
        while data.startswith(b"glTF") and at < min(len(data), struct.unpack_from("<I", data, 8)[0]):
            size, kind = struct.unpack_from("<I4s", data, at)
            if at + 8 + size > len(data) or len(self._chunks) > 100:
                raise NrdfError("the file is cut short or damaged")
            self._chunks.append((kind, data[at + 8 : (at := at + 8 + size)]))
        try:
            self.json: dict[str, Any] = json.loads(decode(self._chunks[0][1] if self._chunks else data)[0])
        except json.JSONDecodeError as error:
            raise NrdfError(f"line {error.lineno}: not valid glTF ({error.msg})") from None
        if not str(self.json.get("asset", {}).get("version")).startswith("2."):
            raise NrdfError("it is not glTF 2")
        uris = (item.get("uri", ":") for kind in ("buffers", "images") for item in self.json.get(kind, ()))
        self.companions = sorted({own for uri in uris if (own := _beside(uri)) and (self._folder / own).is_file()})
        self._buffers: dict[int, bytes] = {}
        self._added = bytearray()
        self._inline = len(self._chunks) > 1 and self._chunks[1][0] == b"BIN\0"

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            if (uri := self.json["buffers"][index].get("uri")) is None:
                self._buffers[index] = self._chunks[1][1]
            elif uri.startswith("data:"):
                self._buffers[index] = base64.b64decode(uri.partition(",")[2])
            elif (own := _beside(uri)) is None:
                raise NrdfError(f"its buffer {uri[:80]!r} is not in or below its folder")
            else:
                self._buffers[index] = read_bytes(self._folder / own, MAX_BYTES)
        return self._buffers[index]

    def array(self, index: int) -> Array:
        """An accessor's values, (count, width)."""
        accessor = self.json["accessors"][index]
        view = self.json["bufferViews"][accessor["bufferView"]]
        if "sparse" in accessor or view.get("extensions"):
            raise NrdfError("its animation is compressed or sparse. Export it without compression")
        kind, width = np.dtype(_TYPES[accessor["componentType"]]), _WIDTHS[accessor["type"]]
        start, stride = (
            view.get("byteOffset", 0) + accessor.get("byteOffset", 0),
            view.get("byteStride") or kind.itemsize * width,
        )
        values: Array = np.ndarray(
            (accessor["count"], width), kind, self._buffer(view["buffer"]), start, (stride, kind.itemsize)
        )
        return values.astype(float) / (np.iinfo(kind).max if kind.kind in "iu" else 1)

    def add(self, values: Array) -> int:
        """A new accessor for (count, width)."""
        data, width = values.astype("<f4"), values.shape[1]
        start = len(self._added) + (len(self._chunks[1][1]) + -len(self._chunks[1][1]) % 4 if self._inline else 0)
        self._added += data.tobytes()
        views, accessors = self.json["bufferViews"], self.json["accessors"]
        views.append(
            {
                "buffer": 0 if self._inline else len(self.json["buffers"]),
                "byteOffset": start,
                "byteLength": data.nbytes,
            }
        )
        kind = next(name for name, own in _WIDTHS.items() if own == width)
        bounds = {"min": data.min(0).tolist(), "max": data.max(0).tolist()} if width == 1 else {}
        accessors.append(
            {"bufferView": len(views) - 1, "componentType": 5126, "count": len(data), "type": kind} | bounds
        )
        return len(accessors) - 1

    def drop_unused(self) -> None:
        """From a GLB that Blender wrote, the accessors of animation that has been replaced, with their bytes."""
        content = self.json
        self._chunks[1] = (
            self._chunks[1][0],
            self._chunks[1][1] + bytes(-len(self._chunks[1][1]) % 4) + self._added,
        )
        self._added = bytearray()
        primitives = [primitive for mesh in content.get("meshes", ()) for primitive in mesh["primitives"]]
        samplers = [sampler for animation in content.get("animations", ()) for sampler in animation["samplers"]]
        tables = [table for own in primitives for table in (own["attributes"], *own.get("targets", ()))]
        uses = [(table, name) for table in tables for name in table]
        for owners, names in (
            (primitives, ["indices"]),
            (samplers, ["input", "output"]),
            (content.get("skins", ()), ["inverseBindMatrices"]),
        ):
            uses += [(owner, name) for owner in owners for name in names if name in owner]
        content["accessors"] = _renumbered(content["accessors"], uses)

        sparse = [
            part
            for own in content["accessors"]
            for part in own.get("sparse", {}).values()
            if isinstance(part, dict)
        ]
        owners = [*content["accessors"], *sparse, *content.get("images", ())]
        content["bufferViews"] = _renumbered(
            content["bufferViews"], [(own, "bufferView") for own in owners if "bufferView" in own]
        )
        packed = bytearray()
        for view in content["bufferViews"]:
            start, view["byteOffset"] = view.get("byteOffset", 0), len(packed)
            packed += self._chunks[1][1][start : start + view["byteLength"]] + bytes(-view["byteLength"] % 4)
        self._chunks[1] = self._chunks[1][0], bytes(packed)
        content["buffers"][0]["byteLength"] = len(packed)

    def written(self) -> bytes:
        """Call this once."""
        chunks = list(self._chunks)
        if self._inline and self._added:
            chunks[1] = chunks[1][0], chunks[1][1] + bytes(-len(chunks[1][1]) % 4) + self._added
            self.json["buffers"][0]["byteLength"] = len(chunks[1][1])
        elif self._added:
            uri = "data:application/octet-stream;base64," + base64.b64encode(self._added).decode()
            self.json["buffers"].append({"byteLength": len(self._added), "uri": uri})
        text = json.dumps(self.json, separators=(",", ":")).encode()
        if not chunks:
            return text
        chunks[0] = b"JSON", text + b" " * (-len(text) % 4)
        body = b"".join(struct.pack("<I4s", len(data), kind) + data for kind, data in chunks)
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body
