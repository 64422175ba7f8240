"""Invertible maps of SO(3), on quaternions (..., 4). Each forward map also gives its log-determinant."""

import functools

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..geometry import quaternions as q

AFFINE_SIZE = 9  # a turn, then the logarithms of a triangular matrix's diagonal, then what lies above it
_GRID, _ZOOMS = 32, 3
_WIDEST = 0.9  # |omega|
_BASE_SHARPNESS, _BASE_POWER = 6.0, 6.0


def _affine_parts(values: Tensor) -> tuple[Tensor, Tensor, tuple[Tensor, ...]]:
    turn, logs, above = values.split(3, -1)
    return q.exp(turn), 2 * torch.tanh(logs / 2), above.unbind(-1)


def affine(quats: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """`W q / |W q|`. `W` is a rotation and then a triangular matrix, so it is always invertible."""
    turn, logs, (a, b, c) = _affine_parts(values)
    x, y, z, w = q.product(turn, quats).unbind(-1)
    moved = torch.cat([torch.stack([x + a * y + b * z, y + c * z, z], -1) * logs.exp(), w[..., None]], -1)
    squares = moved.square().sum(-1)
    return moved * squares.rsqrt()[..., None], logs.sum(-1) - 2 * squares.log()


def affine_inverse(quats: Tensor, values: Tensor) -> Tensor:
    turn, logs, (a, b, c) = _affine_parts(values)
    x, y, z = (quats[..., :3] / logs.exp()).unbind(-1)
    moved = torch.stack([x - a * (y - c * z) - b * z, y - c * z, z, quats[..., 3]], -1)
    return q.product(q.inverse(turn), normalize(moved, dim=-1))


def _omegas(matrices: Tensor, axis: int, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Each omega along the two moving columns, and its share of the mixture."""
    raw, logits = values.unflatten(-1, (4, -1)).split([3, 1], -2)
    u, v = ((raw * matrices[..., (axis + step) % 3, None]).sum(-2) for step in (1, 2))
    squash = _WIDEST * (1 + u * u + v * v).rsqrt()
    shares = logits[..., 0, :].tanh().mul(3).exp()
    return u * squash, v * squash, shares / shares.sum(-1, keepdim=True)


def _about(quats: Tensor, axis: int, angles: Tensor) -> Tensor:
    return q.turned(quats, angles[..., None] * torch.eye(3, device=quats.device, dtype=quats.dtype)[axis])


def mobius(quats: Tensor, matrices: Tensor, axis: int, values: Tensor) -> tuple[Tensor, Tensor]:
    """Column `axis` stays, and the next goes round it by a mixture of Moebius maps. `values` is 4 for each."""
    u, v, shares = _omegas(matrices, axis, values)
    stretch = (shares * (1 - u * u - v * v) / ((1 - u).square() + v * v)).sum(-1)
    return _about(quats, axis, (shares * 2 * torch.atan(-v / (1 - u))).sum(-1)), stretch.log()


def mobius_inverse(quats: Tensor, matrices: Tensor, axis: int, values: Tensor) -> Tensor:
    """A mixture has no closed inverse. It is monotonic, so finer and finer grids find the turn."""
    u, v, shares = (part[..., None] for part in _omegas(matrices, axis, values))
    low, span = torch.full_like(u[..., 0, :], -torch.pi), 2 * torch.pi
    for _ in range(_ZOOMS):
        span /= _GRID
        tried = low + span * torch.arange(1, _GRID, device=low.device)
        cos, sin = tried.cos()[..., None, :], tried.sin()[..., None, :]
        turns = (shares * 2 * torch.atan((u * sin + v * cos) / (u * cos - v * sin - 1))).sum(-2)
        low = low + span * (tried < turns).sum(-1, keepdim=True)
    return _about(quats, axis, -low[..., 0] - span / 2)


@functools.cache
def _base_shares() -> tuple[Tensor, Tensor, float]:
    """Angles, the share of the base that lies within each, and the base's normaliser."""
    angles = torch.linspace(0, torch.pi, 20_001, dtype=torch.float64)
    squares = (angles / 2).sin().square()
    mass = 2 / torch.pi * squares * (1 + _BASE_SHARPNESS * squares) ** -_BASE_POWER
    shares = torch.cumulative_trapezoid(mass, angles)
    return angles[1:].float(), (shares / shares[-1]).float(), float(shares[-1].log())


def log_base(quats: Tensor) -> Tensor:
    """The log-determinant of the fixed last layer, which spreads angles near zero into uniform rotations.

    Without it a flow this small has Cauchy's tails, and nearly every sample has a wild joint.
    """
    return -_BASE_POWER * torch.log1p(_BASE_SHARPNESS * quats[..., :3].square().sum(-1)) - _base_shares()[2]


def draw_base(shape: tuple[int, ...], random: torch.Generator, heat: float = 1.0) -> Tensor:
    """Uniform rotations, taken back through that layer. Less `heat` keeps to likelier ones."""
    angles, shares, _ = _base_shares()
    drawn = angles[torch.searchsorted(shares, torch.rand(shape, generator=random)).clamp(max=len(angles) - 1)]
    return q.exp(normalize(torch.randn(*shape, 3, generator=random), dim=-1) * heat * drawn[..., None])
