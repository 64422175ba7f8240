"""Reads a pickle as plain data, and writes it again with new values in its arrays.

No name in the file is ever imported or called. Each allowed one becomes an inert record of what it was
given, and the records of numpy, torch, joblib, chumpy and scipy.sparse objects are then turned into arrays.
"""

import io
import math
import pickle
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

MAX_DEPTH = 20
_ALLOWED = re.compile(
    r"numpy\.(dtype|ndarray|_?core\.(multiarray\.(_reconstruct|scalar)|numeric\._frombuffer))"
    r"|chumpy\.\w+\.\w+|scipy\.sparse\.(_?c(s[cr]|oo)\.)?c(s[cr]|oo)_(matrix|array)"
    r"|torch\.(\w+Storage|Size|_utils\._rebuild_tensor_v2|storage\._load_from_bytes)"
    r"|joblib\.numpy_pickle\.NumpyArrayWrapper|collections\.(OrderedDict|defaultdict)|pathlib\.(_local\.)?\w*Path"
    r"|copy_?reg\._reconstructor|_codecs\.encode"
    r"|(__builtin__|builtins)\.(object|set|frozenset|bytes|bytearray|dict|list)"
)
_TORCH_TYPES = {"Half": "<f2", "Float": "<f4", "Double": "<f8", "Int": "<i4", "Long": "<i8", "Bool": "?"}
_BYTES_CODES = (
    pickle.BINBYTES, pickle.SHORT_BINBYTES, pickle.BINBYTES8, pickle.BYTEARRAY8,
    pickle.BINSTRING, pickle.SHORT_BINSTRING,
)  # fmt: skip
_TEXT_CODES = (pickle.BINUNICODE, pickle.UNICODE, pickle.STRING)  # how the old protocols hold bytes
_STANDARD_OPCODES: dict[int, Any] = pickle._Unpickler.dispatch
_FRAME_HEADER = 8  # bytes
_DAMAGE = (
    ArithmeticError, AssertionError, AttributeError, EOFError, LookupError, MemoryError, RecursionError,
    TypeError, ValueError, struct.error,
)  # fmt: skip


class _Record:
    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None
    items: dict[Any, Any] | None = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.items is None:
            self.items = {}
        self.items[key] = value


@dataclass
class _Span:
    """Bytes of the file that may be an array's."""

    start: int
    end: int
    as_read: bytes | bytearray | str
    is_text: bool = False
    memory: bytearray | None = None  # what an array has made of them

    def written(self) -> bytes:
        assert self.memory is not None
        if not self.is_text:
            return bytes(self.memory)
        text = self.memory.decode("latin1").encode()
        return pickle.BINUNICODE + struct.pack("<I", len(text)) + text


def _dtype(record: _Record) -> np.dtype[Any]:
    if not re.fullmatch(r"[fiubSU]\d+", code := record.arguments[0]):
        raise TypeError(f"an array of type {code[:10]}")
    return np.dtype(code).newbyteorder(record.state[1])


class _Unpickler(pickle._Unpickler):  # the Python one: the C one allocates whatever a file's memo asks for
    """Notes where in the file each run of bytes was."""

    stack: list[Any]
    dispatch: ClassVar[dict[int, Any]] = dict(_STANDARD_OPCODES)

    def __init__(self, stream: io.BytesIO, spans: dict[int, _Span]) -> None:
        super().__init__(stream, encoding="latin1")
        self._stream = stream
        self._spans = spans  # by the id of what was read

    def find_class(self, module: str, name: str) -> type:
        if not _ALLOWED.fullmatch(full := f"{module}.{name}"):
            raise pickle.UnpicklingError(f"it asks for {full[:60]}, which is not plain data, so it was not opened")
        return type("Record", (_Record,), {"name": full})

    def persistent_load(self, reference: Any) -> Any:
        """torch's reference to a storage stays as it is."""
        return reference

    def _skip_frame_header(self) -> None:
        """With no frame read ahead, the stream's position is exact."""
        self._stream.read(_FRAME_HEADER)

    def _load_with_span(self, code: bytes) -> None:
        start = self._stream.tell() - len(code)
        _STANDARD_OPCODES[code[0]](self)
        value = self.stack[-1]
        end = self._stream.tell()
        is_text = code in _TEXT_CODES
        self._spans[id(value)] = _Span(start if is_text else end - len(value), end, value, is_text)

    def _build(self) -> None:
        """joblib puts an array's bytes between two opcodes, straight after its description."""
        _STANDARD_OPCODES[pickle.BUILD[0]](self)
        record = self.stack[-1]
        if not (isinstance(record, _Record) and record.name.startswith("joblib")):
            return
        state = record.state
        if state["dtype"].arguments[0].startswith("O"):
            state["data"] = _Unpickler(self._stream, self._spans).load()
            return
        if state.get("numpy_array_alignment_bytes") is not None:
            self._stream.read(self._stream.read(1)[0])
        start = self._stream.tell()
        data = state["data"] = self._stream.read(math.prod(state["shape"]) * _dtype(state["dtype"]).itemsize)
        self._spans[id(data)] = _Span(start, self._stream.tell(), data)


def _with_span(code: bytes) -> Callable[[Any], None]:
    return lambda unpickler: unpickler._load_with_span(code)


_Unpickler.dispatch |= {code[0]: _with_span(code) for code in (*_BYTES_CODES, *_TEXT_CODES)}
_Unpickler.dispatch |= {pickle.FRAME[0]: _Unpickler._skip_frame_header, pickle.BUILD[0]: _Unpickler._build}


class Pickle:
    """`content` is dictionaries, lists, numbers, text and arrays. Any other allowed object is None.

    `limit` is the most bytes that arrays may grow to, and `storages` are the members of a torch archive.
    Raises `pickle.UnpicklingError`.
    """

    def __init__(self, data: bytes, limit: int, storages: Mapping[str, bytearray] | None = None) -> None:
        self._data = data
        self._bytes_left = limit
        self._storages = storages or {}
        self._spans: dict[int, _Span] = {}
        self._converted: dict[int, Any] = {}  # by id, since a pickle may refer to one object many times
        try:
            self.content = self._plain(_Unpickler(io.BytesIO(data), self._spans).load(), 0)
        except _DAMAGE as error:
            raise pickle.UnpicklingError("it is cut short, damaged or not a pickle") from error

    def written(self) -> bytes:
        """The file, with what its arrays hold now."""
        parts = []
        position = 0
        for span in sorted(self._spans.values(), key=lambda span: span.start):
            if span.memory is not None:
                parts += [self._data[position : span.start], span.written()]
                position = span.end
        return b"".join([*parts, self._data[position:]])

    def _spend(self, size: int) -> None:
        self._bytes_left -= abs(size)
        if self._bytes_left < 0:
            raise pickle.UnpicklingError("its arrays unpack to more than the limit")

    def _memory(self, value: Any) -> bytes | bytearray:
        """An array's bytes. They can be changed if their place in the file is known."""
        while isinstance(value, _Record):  # how Python 3 writes bytes in the old protocols
            value = value.arguments[0] if value.arguments else b""
        if not isinstance(value, str | bytes | bytearray):
            raise TypeError("an array without data")
        data = value.encode("latin1") if isinstance(value, str) else bytes(value)
        span = self._spans.get(id(value))
        if span is None:
            return data
        if span.memory is None:
            span.memory = bytearray(data)
        return span.memory

    def _array(
        self, data: Any, dtype: _Record, shape: tuple[int, ...], order: Any, axes: Any = None
    ) -> NDArray[Any]:
        """From numpy 2.3, an array whose `axes` were swapped is stored as it lies in memory."""
        flat = np.frombuffer(self._memory(data), _dtype(dtype))
        return flat.reshape(shape).transpose(axes) if order == "K" and axes else flat.reshape(shape, order=order)

    def _tensor(self, storage: Any, offset: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> Any:
        if not isinstance(storage, tuple):  # pickled by itself, and not by torch.save
            return None
        _, kind, key, *_ = storage
        code = _TORCH_TYPES.get(kind.name.removeprefix("torch.").removesuffix("Storage"))
        if code is None:
            return None
        size = np.dtype(code).itemsize
        self._spend(size * math.prod(shape))
        return np.ndarray(shape, code, self._storages[key], size * offset, [size * step for step in strides])

    def _dense(self, kind: str, state: dict[str, Any], depth: int) -> NDArray[Any]:
        shape = state.get("_shape") or state["shape"]
        self._spend(8 * math.prod(map(int, shape)))
        if kind == "coo":
            rows, columns = self._plain(state.get("coords") or (state["row"], state["col"]), depth)
        else:
            starts = self._plain(state["indptr"], depth)
            inner = self._plain(state["indices"], depth)
            outer = np.searchsorted(starts, np.arange(len(inner)), "right") - 1
            rows, columns = (outer, inner) if kind == "csr" else (inner, outer)
        matrix = np.zeros(shape)
        np.add.at(matrix, (rows, columns), self._plain(state["data"], depth))
        return matrix

    def _numpy_array(self, state: tuple[Any, ...], depth: int) -> Any:
        shape, dtype, is_fortran, data = state[-4:]
        if not isinstance(data, list):
            return self._array(data, dtype, shape, "F" if is_fortran else "C")
        item = self._plain(data[0], depth) if len(data) == 1 else None  # how np.save wraps an object
        return np.array(item) if isinstance(item, str | int | float) else item

    def _of_record(self, record: _Record, depth: int) -> Any:
        name = record.arguments[0].name if record.name.endswith("_reconstructor") else record.name
        state = record.state
        if name.startswith("collections"):
            return self._plain(record.items or {}, depth)
        if name.endswith("._reconstruct"):
            return self._numpy_array(state, depth)
        if name.endswith("._frombuffer"):
            return self._array(*record.arguments[:5])
        if name.endswith(".scalar"):
            return self._array(record.arguments[1], record.arguments[0], (), "C")[()]
        if name.endswith("._rebuild_tensor_v2"):
            return self._tensor(*record.arguments[:4])
        if name.startswith("joblib") and isinstance(state["data"], _Record):
            return self._plain(state["data"], depth)
        if name.startswith("joblib"):
            return self._array(state["data"], state["dtype"], state["shape"], state["order"])
        if name.startswith("scipy"):
            return self._dense(name.rpartition(".")[2][:3], state, depth)
        if name.startswith("chumpy") and "idxs" in state:  # a selection from another array
            picked = self._plain(state["a"], depth).ravel()[self._plain(state["idxs"], depth)]
            return picked.reshape(state.get("preferred_shape") or -1)
        return self._plain(state.get("x"), depth) if name.startswith("chumpy") else None

    def _plain(self, value: Any, depth: int) -> Any:
        if not isinstance(value, _Record | dict | list | tuple):
            return value
        if id(value) in self._converted:
            return self._converted[id(value)][1]
        if depth >= MAX_DEPTH:
            raise pickle.UnpicklingError(f"its objects are nested more than {MAX_DEPTH} deep")
        if isinstance(value, _Record):
            plain = self._of_record(value, depth + 1)
        elif isinstance(value, dict):
            plain = {self._plain(key, depth + 1): self._plain(item, depth + 1) for key, item in value.items()}
        else:
            plain = type(value)(self._plain(item, depth + 1) for item in value)
        self._converted[id(value)] = value, plain  # the first keeps its id from being used again
        return plain
