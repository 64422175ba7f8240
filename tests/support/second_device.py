"""A simulated "cuda", whose tensors are marked ones on the CPU. It raises where a real second device does."""

import contextlib
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

CUDA = torch.device("cuda", 0)
_MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "__set__"}
_INDEXING = {"__getitem__", "__setitem__"}


def _is_there(tensor):
    return tensor.__dict__.get("is_on_second_device", False)


def _names_device(value):
    return isinstance(value, torch.device) or (isinstance(value, str) and value.startswith(("cpu", "cuda")))


def _tensors(values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, torch.Tensor)]


def _check_together(name, tensors):
    """A number on the CPU may meet anything."""
    if any(map(_is_there, tensors)) and any(tensor.dim() and not _is_there(tensor) for tensor in tensors):
        raise DeviceMistake(f"{name} was given tensors of two devices")


class DeviceMistake(Exception):
    """No fall-back may hide it."""


class Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        self._device = torch.device(device)

    @property
    def device(self):
        return self._device


class SecondDevice(TorchFunctionMode):
    """After `operations_left` operations on it, it is out of memory."""

    def __init__(self, operations_left=float("inf")):
        super().__init__()
        self.operations_left = operations_left
        self.operations = 0

    def _count(self):
        self.operations += 1
        if self.operations > self.operations_left:
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 20.00 MiB")

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        name = getattr(function, "__name__", "")
        inputs = _tensors((args, kwargs))
        is_there = any(map(_is_there, inputs))
        if name == "_parse_to" or function is torch.device:
            return function(*args, **kwargs)
        if name == "__get__" and function.__self__.__name__ == "device":
            return CUDA if is_there else function(*args)
        if name == "__get__" and function.__self__.__name__ in ("is_cpu", "is_cuda"):
            return is_there == (function.__self__.__name__ == "is_cuda")
        if name in ("numpy", "__array__") and is_there:
            raise DeviceMistake("a tensor went to numpy without being moved to the CPU")

        moves = name in ("to", "cpu", "cuda", "type_as")
        if moves:
            named = [value for value in (*args, *kwargs.values()) if _names_device(value)]
            if len(inputs) > 1:
                is_there = _is_there(inputs[1])
            elif named or name == "cpu":
                is_there = bool(named) and torch.device(named[0]).type == "cuda"
            args = ["cpu" if _names_device(value) else value for value in args]
        elif name in _INDEXING:  # indices may be on the CPU
            _check_together(name, _tensors((args[0], args[2:])))
            if is_there and not _is_there(args[0]):
                raise DeviceMistake("a tensor on the CPU was indexed by one on the second device")
        elif name not in _MAY_MIX:
            _check_together(name, inputs)
        if kwargs.get("device") is not None:
            is_there = torch.device(kwargs["device"]).type == "cuda"
            kwargs["device"] = "cpu"
        if kwargs.get("generator") and (kwargs["generator"].device.type == "cuda") != is_there:
            raise DeviceMistake(f"{name} was given a generator of another device")

        if is_there:
            self._count()
        result = function(*args, **kwargs)
        if name == "__set__" and function.__self__.__name__ == "data":
            args[0].is_on_second_device = _is_there(args[1])
        if (moves or name == "as_tensor") and inputs and is_there != _is_there(inputs[0]):
            result = result.clone()
        if name != "copy_":
            for tensor in _tensors(result):
                tensor.is_on_second_device = is_there
        return result


@contextlib.contextmanager
def second_device(operations_left=float("inf")):
    with (
        mock.patch("torch.cuda.is_available", lambda: True),
        mock.patch("torch.cuda.is_bf16_supported", lambda including_emulation=True: including_emulation),
        mock.patch("torch.Generator", Generator),
        SecondDevice(operations_left) as device,
    ):
        yield device
