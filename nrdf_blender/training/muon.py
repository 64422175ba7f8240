"""Muon (Jordan et al., 2024): momentum whose step for each matrix has all its singular values near one.

torch has its own only from 2.9.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from ..priors.network import has_bfloat16

_MOMENTUM = 0.95
_ROUNDS, _QUINTIC = 5, (3.4445, -4.7750, 2.0315)  # of Newton and Schulz's iteration
_AS_ADAM = 0.2  # the root mean square of a step, so that both take the same learning rate
_TINY = 1e-7


def orthogonalised(matrix: Tensor) -> Tensor:
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide = (matrix.T if is_tall else matrix) / (matrix.norm() + _TINY)
    wide = wide.bfloat16() if has_bfloat16(matrix.device) else wide
    linear, cubic, quintic = _QUINTIC
    for _ in range(_ROUNDS):
        gram = wide @ wide.T
        wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return (wide.T if is_tall else wide).to(matrix.dtype)


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for matrix in group["params"]:
                momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                direction = orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
                matrix.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.sub_(direction, alpha=group["lr"] * _AS_ADAM * max(matrix.shape) ** 0.5)
