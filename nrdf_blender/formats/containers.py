"""The files that Python programs keep arrays in, told apart by content, and written back as they came.

A container's `content` is plain data. `put` gives one of its arrays new values, and `written` is then the file.
"""

import gzip
import io
import pickle
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import NrdfError
from . import arrays
from .arrays import DAMAGE, Arrays, check_unpacked_size, npy_header, parse_npz
from .files import read_bytes
from .pickles import Pickle

PICKLE_SUFFIXES = (".pkl", ".pt", ".pth", ".npy")
_ZIP, _NPY, _GZIP, _ZLIB = b"PK", b"\x93NUMPY", b"\x1f\x8b", b"\x78"  # how each starts
_OTHER_PACKINGS = {b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"\x5d\x00": "lzma", b"\x04\x22\x4d\x18": "lz4"}
_OLD_TORCH = b"\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19"
_EITHER_HEADER = zlib.MAX_WBITS | 32  # of zlib or gzip
_TORCH_PICKLE = "/data.pkl"


class Container:
    content: Any

    def put(self, array: NDArray[Any], values: NDArray[Any]) -> None:
        if not array.flags.writeable or array.dtype.kind != "f":
            raise NrdfError("its motion is not kept as arrays of decimals. Import it, and export it as .npz")
        array[...] = values

    def written(self) -> bytes:
        raise NotImplementedError


def _rezipped(data: bytes, new: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as archive:
        for member in source.infolist():
            content = new[member.filename] if member.filename in new else source.read(member)
            archive.writestr(zipfile.ZipInfo(member.filename), content, member.compress_type)
    return stream.getvalue()


class _Npz(Container):
    def __init__(self, data: bytes, source: str) -> None:
        self._data = data
        self._new: dict[str, bytes] = {}
        self.content = parse_npz(data, source)

    def put(self, array: NDArray[Any], values: NDArray[Any]) -> None:
        name = next(name for name, own in self.content.items() if own is array)
        stream = io.BytesIO()
        np.lib.format.write_array(stream, values, allow_pickle=False)
        self._new[f"{name}.npy"] = stream.getvalue()

    def written(self) -> bytes:
        return _rezipped(self._data, self._new)


class _TorchArchive(Container):
    """What `torch.save` writes: a pickle, and a member for the memory of each tensor."""

    def __init__(self, data: bytes, archive: zipfile.ZipFile, source: str) -> None:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), source)
        pickled = next(name for name in archive.namelist() if name.endswith(_TORCH_PICKLE))
        self._data = data
        self._folder = pickled.removesuffix(".pkl") + "/"
        members = [name for name in archive.namelist() if name.startswith(self._folder)]
        self._storages = {name.removeprefix(self._folder): bytearray(archive.read(name)) for name in members}
        self._pickled = pickled
        self._pickle = Pickle(archive.read(pickled), arrays.MAX_BYTES, self._storages)
        self.content = self._pickle.content

    def written(self) -> bytes:
        storages = {self._folder + key: bytes(memory) for key, memory in self._storages.items()}
        return _rezipped(self._data, storages | {self._pickled: self._pickle.written()})


class _PickleFile(Container):
    """A pickle by itself, packed by joblib, or behind the header of `np.save`."""

    def __init__(self, data: bytes, source: str) -> None:
        self._packing = next((mark for mark in (_GZIP, _ZLIB) if data.startswith(mark)), None)
        if self._packing:
            data = zlib.decompressobj(_EITHER_HEADER).decompress(data, arrays.MAX_BYTES + 1)
            check_unpacked_size(len(data), source)
        stream = io.BytesIO(data)
        if data.startswith(_NPY) and not npy_header(stream)[2].hasobject:
            raise NrdfError(f"{source}: it is one array with no name, so what it holds is not known")
        self._header = data[: stream.tell()]
        self._pickle = Pickle(stream.read(), arrays.MAX_BYTES)
        self.content = self._pickle.content

    def written(self) -> bytes:
        data = self._header + self._pickle.written()
        if self._packing == _GZIP:
            return gzip.compress(data, mtime=0)
        return zlib.compress(data) if self._packing else data


def _opened(data: bytes, path: Path) -> Container:
    if data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if any(name.endswith(_TORCH_PICKLE) for name in archive.namelist()):
                return _TorchArchive(data, archive, path.name)
    if data.startswith(_ZIP) or path.suffix.lower() not in PICKLE_SUFFIXES:
        return _Npz(data, path.name)
    if data.startswith(_OLD_TORCH):
        raise NrdfError(f"{path.name}: it is in the format of torch 1.5 or older. Save it with a newer torch")
    if packing := next((name for mark, name in _OTHER_PACKINGS.items() if data.startswith(mark)), None):
        raise NrdfError(f"{path.name}: it is packed with {packing}. Save it with zlib, gzip or no packing")
    return _PickleFile(data, path.name)


def open_container(path: Path) -> Container:
    try:
        return _opened(read_bytes(path, arrays.MAX_BYTES), path)
    except pickle.UnpicklingError as error:
        raise NrdfError(f"{path.name}: {error}") from error
    except DAMAGE as error:
        raise NrdfError(f"{path.name}: the file is cut short or damaged") from error


def _as_array(value: Any) -> NDArray[Any] | None:
    """Of a number, a word, or a list of numbers or of like arrays. It is a copy, and so cannot be changed."""
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, np.ndarray | np.generic | str | int | float) for item in items):
        return None
    if len({np.shape(item) for item in items}) != 1 or len(items) * np.asarray(items[0]).nbytes > arrays.MAX_BYTES:
        return None
    array = np.array(value)
    array.flags.writeable = False
    return None if array.dtype.hasobject else array


def arrays_in(content: dict[Any, Any]) -> Arrays:
    found = {name: value if isinstance(value, np.ndarray) else _as_array(value) for name, value in content.items()}
    return {str(name): array for name, array in found.items() if array is not None}


def read_arrays(path: Path) -> Arrays:
    content = open_container(path).content
    if not isinstance(content, dict):
        raise NrdfError(f"{path.name}: it holds no dictionary of arrays")
    return arrays_in(content)
