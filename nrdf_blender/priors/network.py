"""What all our networks share. None of them draws from torch's global generator.

The names of a network's layers are the keys of its weight file, so they cannot change. The order in which
the layers are made fixes the random numbers that each starts from.
"""

from functools import cached_property

import torch
from torch import Tensor, nn

from ..body.tree import JointTree
from .encoder import JointLinear, through


def has_bfloat16(device: torch.device) -> bool:
    """In the hardware. Emulated, it is far slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()


class Dense(nn.Module):
    """A linear layer that starts `gain` times as strong as usual. A `mask` (inputs, outputs) cuts some links."""

    mask: Tensor | None
    in_bfloat16 = False  # a trainer's choice

    def __init__(self, inputs: int, outputs: int, gain: float = 1.0, mask: Tensor | None = None) -> None:
        super().__init__()
        self.gain = gain
        self.weight = nn.Parameter(torch.zeros(inputs, outputs))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.register_buffer("mask", mask, persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        weight = self.weight if self.mask is None else self.weight * self.mask
        if self.in_bfloat16:
            return (features.bfloat16() @ weight.bfloat16()).float() + self.bias
        if features.dim() == 2:
            return torch.addmm(self.bias, features, weight)
        return nn.functional.linear(features, weight.T, self.bias)


def dense_layers(module: nn.Module) -> list[Dense]:
    return [layer for layer in module.modules() if isinstance(layer, Dense)]


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner = nn.Sequential(
            nn.LayerNorm(width), Dense(width, width), nn.SiLU(), Dense(width, width, gain=0.5)
        )

    def forward(self, features: Tensor) -> Tensor:
        return features + through(self.inner, features)


class Network(nn.Module):
    def __init__(self, tree: JointTree, width: int) -> None:
        super().__init__()
        self.tree = tree
        self.width = width

    @cached_property
    def _first_parameter(self) -> list[nn.Parameter]:
        """In a list, or it would count as another parameter. Moving the network changes it in place."""
        return [next(self.parameters())]

    @property
    def device(self) -> torch.device:
        return self._first_parameter[0].device

    def initialise(self, random: torch.Generator) -> None:
        for module in self.modules():
            if isinstance(module, JointLinear | Dense):
                gain = getattr(module, "gain", 1)
                fan_in = module.weight.shape[-2]
                nn.init.normal_(module.weight, std=gain * fan_in**-0.5, generator=random)
