"""Files of named arrays, .npz and .pkl, read without running anything that is in them."""

import io
import pickle
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import NrdfError
from .files import read_bytes, replacing
from .pickles import load_plain

MAX_BYTES = 2 << 30  # on disk, and once unpacked
Arrays = dict[str, NDArray[Any]]
_DAMAGE = (ValueError, EOFError, OSError, SyntaxError, NotImplementedError, RuntimeError, zlib.error)


def _member(data: bytes) -> NDArray[Any] | None:
    stream = io.BytesIO(data)
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:  # such as a sparse matrix or a table of names; only some are needed
        try:
            value = load_plain(stream.read(), MAX_BYTES)
        except pickle.UnpicklingError:
            return None
        return value if isinstance(value, np.ndarray) else None
    values = np.frombuffer(data, dtype, int(np.prod(shape, dtype=object)), stream.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def parse_npz(data: bytes, source: str) -> Arrays:
    if not data.startswith(b"PK"):
        raise NrdfError(f"{source}: not a NumPy .npz archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise NrdfError(f"{source}: it unpacks to more than the limit of {MAX_BYTES >> 30} GB")
            found = {member.filename.removesuffix(".npy"): _member(archive.read(member)) for member in members}
    except (zipfile.BadZipFile, TypeError, OverflowError, *_DAMAGE) as error:
        raise NrdfError(f"{source}: the archive is cut short or damaged ({str(error)[:80]})") from error
    return {name: array for name, array in found.items() if array is not None}


def read_arrays(path: Path) -> Arrays:
    """The arrays in an .npz archive or a pickled dictionary, told apart by content."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK") or path.suffix.lower() != ".pkl":
        return parse_npz(data, path.name)
    try:
        content = load_plain(data, MAX_BYTES)
    except pickle.UnpicklingError as error:
        raise NrdfError(f"{path.name}: {error}") from error
    if not isinstance(content, dict):
        raise NrdfError(f"{path.name}: it holds no dictionary of arrays")
    return {str(name): value for name, value in content.items() if isinstance(value, np.ndarray)}


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
    return stream.getvalue()


def write_npz(arrays: Mapping[str, Any], path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(npz_bytes(arrays))


def numbers(array: NDArray[Any], name: str, source: str) -> NDArray[np.float64]:
    if array.dtype.kind not in "fiub":
        raise NrdfError(f'{source}: "{name}" does not hold numbers')
    return array.astype(float)
