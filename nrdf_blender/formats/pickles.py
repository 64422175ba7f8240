"""Reads the pickles that SMPL's models come in, as plain data.

No name in the file is ever imported or called. Each allowed one becomes an inert record of what it was
given, and the records of numpy, chumpy and scipy.sparse objects are then turned into arrays.
"""

import io
import math
import pickle
import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ALLOWED = re.compile(
    r"numpy\.(dtype|ndarray|_?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer))"
    r"|chumpy\.\w+\.\w+|scipy\.sparse\.(_?c(s[cr]|oo)\.)?c(s[cr]|oo)_(matrix|array)"
    r"|copy_?reg\._reconstructor|(__builtin__|builtins)\.(object|set|frozenset|bytes)|_codecs\.encode"
)
_MAX_DEPTH = 20


class _Record:
    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle._Unpickler):  # the Python one: the C one allocates whatever a file's memo asks for
    def find_class(self, module: str, name: str) -> type:
        if not _ALLOWED.fullmatch(full := f"{module}.{name}"):
            raise pickle.UnpicklingError(f"it asks for {full[:60]}, which is not plain data, so it was not opened")
        return type("Record", (_Record,), {"name": full})


def _bytes(value: Any) -> bytes:
    if isinstance(value, _Record):  # how Python 3 writes bytes in the old protocols
        value = value.arguments[0] if value.arguments else b""
    if not isinstance(value, str | bytes | bytearray):
        raise TypeError("an array without data")
    return value.encode("latin1") if isinstance(value, str) else bytes(value)


def _array(data: Any, dtype: _Record, shape: tuple[int, ...], order: Any) -> NDArray[Any]:
    if not re.fullmatch(r"[fiubSU]\d+", code := dtype.arguments[0]):
        raise TypeError(f"an array of type {code[:10]}")
    return np.frombuffer(_bytes(data), np.dtype(code).newbyteorder(dtype.state[1])).reshape(shape, order=order)


class _Converter:
    def __init__(self, limit: int) -> None:
        self.left = limit

    def dense(self, kind: str, state: dict[str, Any], depth: int) -> NDArray[Any]:
        shape = state.get("_shape") or state["shape"]
        self.left -= 8 * abs(math.prod(map(int, shape)))
        if self.left < 0:
            raise ValueError("a sparse matrix that is too large")
        if kind == "coo":
            rows, columns = (
                self.plain(part, depth) for part in state.get("coords") or (state["row"], state["col"])
            )
        else:
            starts, inner = self.plain(state["indptr"], depth), self.plain(state["indices"], depth)
            outer = np.searchsorted(starts, np.arange(len(inner)), "right") - 1
            rows, columns = (outer, inner) if kind == "csr" else (inner, outer)
        matrix = np.zeros(shape)
        np.add.at(matrix, (rows, columns), self.plain(state["data"], depth))
        return matrix

    def plain(self, value: Any, depth: int) -> Any:
        """An array for a record that holds one, None for any other record, and other values as they are."""
        if not isinstance(value, _Record):
            return value
        if (depth := depth + 1) > _MAX_DEPTH:
            raise ValueError(f"objects nested more than {_MAX_DEPTH} deep")
        name, state = value.arguments[0].name if value.name.endswith("_reconstructor") else value.name, value.state
        if name.endswith("._reconstruct"):
            shape, dtype, fortran, data = state[-4:]
            if isinstance(data, list):  # an array of objects, which is how np.savez wraps one
                item = self.plain(data[0], depth) if len(data) == 1 else None
                return np.array(item) if isinstance(item, str | int | float) else item
            return _array(data, dtype, shape, "F" if fortran else "C")
        if name.endswith("._frombuffer"):
            return _array(*value.arguments[:4])
        if name.endswith(".scalar"):
            return _array(value.arguments[1], value.arguments[0], (), "C")
        if name.startswith("scipy"):
            return self.dense(name.rpartition(".")[2][:3], state, depth)
        if name.startswith("chumpy") and "idxs" in state:  # a selection from another array
            picked = self.plain(state["a"], depth).ravel()[self.plain(state["idxs"], depth)]
            return picked.reshape(state.get("preferred_shape") or -1)
        return self.plain(state.get("x"), depth) if name.startswith("chumpy") else None


def load_plain(data: bytes, limit: int) -> Any:
    """A pickled array, or dictionary of them, of at most `limit` bytes. Raises `pickle.UnpicklingError`."""
    converter = _Converter(limit)
    try:
        content = _Unpickler(io.BytesIO(data), encoding="latin1").load()
        if isinstance(content, dict):
            return {name: converter.plain(value, 0) for name, value in content.items()}
        return converter.plain(content, 0)
    except (
        ArithmeticError, AssertionError, AttributeError, EOFError, LookupError, MemoryError, RecursionError,
        TypeError, ValueError, struct.error,
    ) as error:  # fmt: skip
        raise pickle.UnpicklingError(f"it is cut short, damaged or not a pickle ({repr(error)[:80]})") from error
