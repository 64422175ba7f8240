"""Reads a TensorFlow Lite model, as far as BlazePose and its hand model use the format."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import NrdfError
from ..files import read_bytes
from .flatbuffer import Table

MAX_BYTES = 256 << 20
_MAX_VALUES = 1 << 26  # of one tensor
_MAX_TENSORS = 20_000
_IDENTIFIER = b"TFL3"
_NUMBER_TYPES = {0: "<f4", 1: "<f2", 2: "<i4"}
_INDEX_TYPES = {1: "<i4", 2: "<u2", 3: "u1"}

# The numbers of the schema's fields.
_MODEL_CODES, _MODEL_GRAPHS, _MODEL_BUFFERS = 1, 2, 4
_GRAPH_TENSORS, _GRAPH_INPUTS, _GRAPH_OUTPUTS, _GRAPH_OPERATORS = range(4)
_TENSOR_SHAPE, _TENSOR_TYPE, _TENSOR_BUFFER, _TENSOR_SPARSITY = 0, 1, 2, 6
_OPERATOR_CODE, _OPERATOR_INPUTS, _OPERATOR_OUTPUTS, _OPERATOR_OPTIONS = 0, 1, 2, 4
_OLD_CODE, _NEW_CODE = 0, 3
_SPARSE_ORDER, _SPARSE_BLOCKS, _SPARSE_AXES = range(3)
_AXIS_IS_SPARSE, _AXIS_SIZE, _AXIS_SEGMENTS, _AXIS_INDICES = 0, 1, 3, 5

# By its code: each operation's name, and its options in the schema's order, with their types.
_WINDOW = {"is_valid": "b", "stride_x": "i", "stride_y": "i"}
_OPERATIONS: dict[int, tuple[str, dict[str, str]]] = {
    0: ("add", {"activation": "b"}),
    2: ("concatenate", {"axis": "i", "activation": "b"}),
    3: ("convolve", _WINDOW | {"activation": "b"}),
    4: ("convolve_depthwise", _WINDOW | {"multiplier": "i", "activation": "b"}),
    5: ("depth_to_space", {"block": "i"}),
    9: ("dense", {"activation": "b"}),
    14: ("sigmoid", {}),
    17: ("max_pool", _WINDOW | {"width": "i", "height": "i", "activation": "b"}),
    22: ("reshape", {}),
    23: ("resize", {"old_height": "i", "old_width": "i", "align_corners": "b"}),
    34: ("pad", {}),
    40: ("mean", {"keep_axes": "b"}),
}
_UNPACKING = (6, 124)  # half precision to single, and sparse to dense; both are done on reading


@dataclass(frozen=True)
class Operation:
    name: str
    inputs: list[int]  # tensors, by their numbers
    output: int
    options: dict[str, int]


@dataclass(frozen=True)
class Model:
    operations: list[Operation]  # in the order in which they run
    constants: dict[int, NDArray[Any]]
    shapes: list[tuple[int, ...]]  # of every tensor, for one picture: (1, height, width, channels)
    input: int
    outputs: list[int]


def _indices(axis: Table, field: int) -> NDArray[Any]:
    """The field before it has its type."""
    vector = axis.table(field)
    if vector is None:
        raise ValueError("a sparse axis has no indices")
    return vector.array(0, _INDEX_TYPES[axis.number(field - 1, "B")]).astype(np.intp)


def _dense(values: NDArray[Any], shape: tuple[int, ...], sparsity: Table) -> NDArray[Any]:
    """Each stored axis is whole or in compressed rows. Those past the tensor's own lie within its blocks."""
    places = np.zeros((1, 0), np.intp)  # of each value, along the stored axes so far
    sizes = []
    for axis in sparsity.tables(_SPARSE_AXES):
        sizes.append(axis.number(_AXIS_SIZE))
        if axis.number(_AXIS_IS_SPARSE, "b"):
            counts = np.diff(_indices(axis, _AXIS_SEGMENTS))
            along = _indices(axis, _AXIS_INDICES)
        else:
            counts = np.full(len(places), sizes[-1])
            along = None
        if counts.sum() > math.prod(shape):
            raise ValueError("a sparse tensor has more values than places")
        along = np.tile(np.arange(sizes[-1]), len(places)) if along is None else along
        places = np.column_stack([places.repeat(counts, 0), along])

    order = sparsity.array(_SPARSE_ORDER).argsort()
    places = places[:, order]
    for block_axis, own_axis in enumerate(sparsity.array(_SPARSE_BLOCKS), len(shape)):
        places[:, own_axis] = places[:, own_axis] * sizes[order[block_axis]] + places[:, block_axis]
    dense = np.zeros(shape, values.dtype)
    dense[tuple(places[:, : len(shape)].T)] = values
    return dense


def _constant(tensor: Table, shape: tuple[int, ...], stored: NDArray[Any]) -> NDArray[Any]:
    kind = tensor.number(_TENSOR_TYPE, "b")
    if kind not in _NUMBER_TYPES:
        raise NrdfError("it is quantised, and only floating-point models are read")
    values = stored.view(_NUMBER_TYPES[kind])
    sparsity = tensor.table(_TENSOR_SPARSITY)
    values = _dense(values, shape, sparsity) if sparsity else values.reshape(shape)
    return values.astype(np.float32 if values.dtype.kind == "f" else np.int64)


def _operation(operator: Table, code: int) -> Operation:
    if code not in _OPERATIONS:
        raise NrdfError(f"it uses operation {code} of TensorFlow Lite, which no BlazePose model has")
    name, fields = _OPERATIONS[code]
    stored = operator.table(_OPERATOR_OPTIONS)
    options = {
        option: stored.number(field, kind) if stored else 0 for field, (option, kind) in enumerate(fields.items())
    }
    inputs = [number for number in operator.array(_OPERATOR_INPUTS).tolist() if number >= 0]
    return Operation(name, inputs, int(operator.array(_OPERATOR_OUTPUTS)[0]), options)


def _parse(data: bytes) -> Model:
    model = Table.root(data)
    graph = model.tables(_MODEL_GRAPHS)[0]
    buffers = model.tables(_MODEL_BUFFERS)
    codes = [max(code.number(_OLD_CODE, "b"), code.number(_NEW_CODE)) for code in model.tables(_MODEL_CODES)]
    tensors = graph.tables(_GRAPH_TENSORS)
    if len(tensors) > _MAX_TENSORS:
        raise NrdfError(f"it has {len(tensors):,} tensors, and the limit is {_MAX_TENSORS:,}")

    shapes = [tuple(tensor.array(_TENSOR_SHAPE).tolist()) for tensor in tensors]
    if not all(0 <= math.prod(shape) <= _MAX_VALUES for shape in shapes):
        raise ValueError("a tensor's size")
    constants = {}
    for number, tensor in enumerate(tensors):
        stored = buffers[tensor.number(_TENSOR_BUFFER, "I")].array(0, "u1")
        if len(stored):
            constants[number] = _constant(tensor, shapes[number], stored)

    operations = []
    for operator in graph.tables(_GRAPH_OPERATORS):
        code = codes[operator.number(_OPERATOR_CODE, "I")]
        if code in _UNPACKING:
            packed, unpacked = operator.array(_OPERATOR_INPUTS)[0], operator.array(_OPERATOR_OUTPUTS)[0]
            constants[int(unpacked)] = constants[packed]
        else:
            operations.append(_operation(operator, code))
    first_input = int(graph.array(_GRAPH_INPUTS)[0])
    outputs = graph.array(_GRAPH_OUTPUTS).tolist()
    if not all(0 <= number < len(shapes) for number in (first_input, *outputs)):
        raise ValueError("a tensor's number")
    return Model(operations, constants, shapes, first_input, outputs)


def read_tflite(path: Path) -> Model:
    data = read_bytes(path, MAX_BYTES)
    if data[4:8] != _IDENTIFIER:
        raise NrdfError(f"{path.name}: not a TensorFlow Lite model")
    try:
        return _parse(data)
    except NrdfError as error:
        raise NrdfError(f"{path.name}: {error}") from None
    except (ValueError, LookupError, OverflowError, struct.error) as error:
        raise NrdfError(f"{path.name}: the model is damaged or cut short") from error
