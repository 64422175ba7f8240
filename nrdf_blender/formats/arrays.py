"""NumPy's .npz archives, read without running anything that is in them."""

import io
import pickle
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import NrdfError
from .files import replacing
from .pickles import Pickle

MAX_BYTES = 2 << 30  # on disk, and once unpacked
Arrays = dict[str, NDArray[Any]]
DAMAGE = (
    ValueError, EOFError, OSError, SyntaxError, NotImplementedError, RuntimeError, TypeError, OverflowError,
    zlib.error, zipfile.BadZipFile, tokenize.TokenError,
)  # fmt: skip


def npy_header(stream: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether it is in Fortran's order, and the type. The stream is left at the data."""
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def _member(data: bytes) -> NDArray[Any] | None:
    stream = io.BytesIO(data)
    shape, fortran, dtype = npy_header(stream)
    if dtype.hasobject:  # such as a sparse matrix or a table of names; only some are needed
        try:
            value = Pickle(stream.read(), MAX_BYTES).content
        except pickle.UnpicklingError:
            return None
        return value if isinstance(value, np.ndarray) else None
    values = np.frombuffer(data, dtype, int(np.prod(shape, dtype=object)), stream.tell())
    return values.reshape(shape, order="F" if fortran else "C")


def check_unpacked_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise NrdfError(f"{source}: it unpacks to more than the limit of {MAX_BYTES >> 30} GB")


def parse_npz(data: bytes, source: str) -> Arrays:
    if not data.startswith(b"PK"):
        raise NrdfError(f"{source}: not a NumPy .npz archive")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            check_unpacked_size(sum(member.file_size for member in members), source)
            found = {member.filename.removesuffix(".npy"): _member(archive.read(member)) for member in members}
    except DAMAGE as error:
        raise NrdfError(f"{source}: the archive is cut short or damaged") from error
    return {name: array for name, array in found.items() if array is not None}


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
