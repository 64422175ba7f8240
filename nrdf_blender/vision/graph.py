"""Runs a TensorFlow Lite model in torch. Tensors keep its layout: (pictures, height, width, channels)."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from ..formats.detector.tflite import Model, Operation

_ACTIVATIONS: dict[int, Callable[[Tensor], Tensor]] = {
    0: lambda values: values,
    1: torch.relu_,
    3: lambda values: values.clamp_(0, 6),
}


def _channels_first(values: Tensor) -> Tensor:
    return values.permute(0, 3, 1, 2)


def _channels_last(values: Tensor) -> Tensor:
    return values.permute(0, 2, 3, 1)


def _padding(operation: Operation, size: Sequence[int], window: Sequence[int]) -> list[int]:
    """Left, right, top and bottom. An odd pixel goes last."""
    sides = []
    strides = operation.options["stride_y"], operation.options["stride_x"]
    for length, reach, stride in reversed(list(zip(size, window, strides, strict=True))):
        total = max(0, (math.ceil(length / stride) - 1) * stride + reach - length)
        sides += [0, 0] if operation.options["is_valid"] else [total // 2, total - total // 2]
    return sides


def _convolved(operation: Operation, values: Tensor, weights: Tensor, bias: Tensor | None = None) -> Tensor:
    is_depthwise = operation.name == "convolve_depthwise"
    kernel = weights.permute(3, 0, 1, 2) if is_depthwise else _channels_first(weights)
    groups = values.shape[-1] if is_depthwise else 1
    strides = operation.options["stride_y"], operation.options["stride_x"]
    left, right, top, bottom = _padding(operation, values.shape[1:3], kernel.shape[2:])
    if (left, top) != (right, bottom):
        values = functional.pad(values, (0, 0, left, right, top, bottom))
        left = top = 0
    return _channels_last(
        functional.conv2d(_channels_first(values), kernel, bias, strides, (top, left), 1, groups)
    )


def _max_pooled(operation: Operation, values: Tensor) -> Tensor:
    options = operation.options
    window = options["height"], options["width"]
    padded = functional.pad(values, (0, 0, *_padding(operation, values.shape[1:3], window)), value=-math.inf)
    strides = options["stride_y"], options["stride_x"]
    return _channels_last(functional.max_pool2d(_channels_first(padded), window, strides))


def _result(operation: Operation, inputs: list[Tensor], shape: tuple[int, ...]) -> Tensor:
    """`shape` is that of the result, for one picture."""
    first, options = inputs[0], operation.options
    match operation.name:
        case "convolve" | "convolve_depthwise":
            return _convolved(operation, *inputs)
        case "add":
            return first + inputs[1]
        case "concatenate":
            return torch.cat(inputs, options["axis"])
        case "dense":
            return functional.linear(first.flatten(1), *inputs[1:])
        case "depth_to_space":
            blocks = first.unflatten(3, (options["block"], options["block"], -1))
            return blocks.transpose(2, 3).reshape(-1, *shape[1:])
        case "max_pool":
            return _max_pooled(operation, first)
        case "mean":
            return first.mean(inputs[1].flatten().tolist(), bool(options["keep_axes"]))
        case "pad":
            return functional.pad(first, inputs[1].flip(0).flatten().tolist())
        case "reshape":
            return first.reshape(-1, *shape[1:])
        case "resize":
            corners = bool(options["align_corners"])
            return _channels_last(
                functional.interpolate(_channels_first(first), shape[1:3], None, "bilinear", corners)
            )
        case _:
            return first.sigmoid()


class Graph:
    def __init__(self, model: Model, outputs: Sequence[int], device: str = "cpu") -> None:
        """Only what leads to `outputs` is run."""
        self.size = model.shapes[model.input][1]  # of the square pictures that it takes
        self._model = model
        self._outputs = outputs
        self._device = device
        self._steps: list[tuple[Operation, set[int]]] = []  # each, and the tensors that nothing reads after it
        needed = set(outputs)
        for operation in reversed(model.operations):
            if operation.output in needed:
                self._steps.insert(0, (operation, set(operation.inputs) - needed))
                needed.update(operation.inputs)
        self._constants = {
            number: torch.tensor(values, device=device)
            for number, values in model.constants.items()
            if number in needed
        }

    @torch.no_grad()
    def __call__(self, pictures: Tensor) -> list[Tensor]:
        tensors = self._constants | {self._model.input: pictures.to(self._device)}
        for operation, spent in self._steps:
            inputs = [tensors[number] for number in operation.inputs]
            result = _result(operation, inputs, self._model.shapes[operation.output])
            tensors[operation.output] = _ACTIVATIONS[operation.options.get("activation", 0)](result)
            for number in spent:
                del tensors[number]
        return [tensors[number].cpu() for number in self._outputs]
