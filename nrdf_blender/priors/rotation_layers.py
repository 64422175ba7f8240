"""Invertible maps of SO(3), on quaternions (..., 4). Each forward map also gives its log-determinant."""

import functools
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..geometry import quaternions as q

AFFINE_SIZE = 9  # a rotation vector, the logarithms of a triangular matrix's diagonal, and what lies above it
_MAX_LOG_SCALE = 2  # on that diagonal
_MAX_OMEGA = 0.9  # its norm; a Moebius map is singular at 1
_MAX_LOGIT = 3  # of a weight in a mixture
_SEARCH_INTERVALS = 32  # in each round of the search that inverts a mixture
_SEARCH_ROUNDS = 3
# The base density is proportional to `(1 + sharpness * sin(angle / 2)^2)^-power`.
_BASE_SHARPNESS = 6.0
_BASE_POWER = 6.0
_BASE_TABLE_SIZE = 20_001  # angles


class _AffineMap(NamedTuple):
    rotation: Tensor  # (..., 4)
    log_scales: Tensor  # (..., 3)
    shears: Tensor  # (..., 3): xy, xz and yz


class _Mixture(NamedTuple):
    """Moebius maps of a circle, (..., maps) each. `u` and `v` are omega along the two columns that move."""

    u: Tensor
    v: Tensor
    weights: Tensor


class _BaseTable(NamedTuple):
    angles: Tensor  # radians
    cumulative: Tensor  # the probability of a smaller angle
    log_normaliser: float


def _affine_map(values: Tensor) -> _AffineMap:
    rotvec, raw_log_scales, shears = values.split(3, -1)
    log_scales = _MAX_LOG_SCALE * torch.tanh(raw_log_scales / _MAX_LOG_SCALE)
    return _AffineMap(q.exp(rotvec), log_scales, shears)


def affine(quats: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """The quaternion affine map `W q / |W q|` (HuProSO3, Eq. 5), for `values` (..., AFFINE_SIZE).

    Its log-determinant is `log det W - 4 log |W q|`. The paper builds `W` from a singular value
    decomposition. Ours is a rotation and then a triangular matrix, so it is always invertible.
    """
    rotation, log_scales, shears = _affine_map(values)
    xy, xz, yz = shears.unbind(-1)
    x, y, z, w = q.product(rotation, quats).unbind(-1)
    sheared = torch.stack([x + xy * y + xz * z, y + yz * z, z], -1)
    mapped = torch.cat([sheared * log_scales.exp(), w[..., None]], -1)
    squared_norm = mapped.square().sum(-1)
    log_determinant = log_scales.sum(-1) - 2 * squared_norm.log()
    return mapped * squared_norm.rsqrt()[..., None], log_determinant


def affine_inverse(quats: Tensor, values: Tensor) -> Tensor:
    rotation, log_scales, shears = _affine_map(values)
    xy, xz, yz = shears.unbind(-1)
    sheared_x, sheared_y, z = (quats[..., :3] / log_scales.exp()).unbind(-1)
    y = sheared_y - yz * z
    x = sheared_x - xy * y - xz * z
    unsheared = torch.stack([x, y, z, quats[..., 3]], -1)
    return q.product(q.inverse(rotation), normalize(unsheared, dim=-1))


def _mixture(matrices: Tensor, axis: int, values: Tensor) -> _Mixture:
    """Each omega is projected onto the plane at right angles to column `axis` (HuProSO3, Eq. 4)."""
    omegas, logits = values.unflatten(-1, (4, -1)).split([3, 1], -2)
    u = (omegas * matrices[..., (axis + 1) % 3, None]).sum(-2)
    v = (omegas * matrices[..., (axis + 2) % 3, None]).sum(-2)
    into_disc = _MAX_OMEGA * (1 + u * u + v * v).rsqrt()
    weights = (_MAX_LOGIT * logits[..., 0, :].tanh()).exp()
    return _Mixture(u * into_disc, v * into_disc, weights / weights.sum(-1, keepdim=True))


def _rotated_about(quats: Tensor, axis: int, angles: Tensor) -> Tensor:
    direction = torch.eye(3, device=quats.device, dtype=quats.dtype)[axis]
    return q.turned(quats, angles[..., None] * direction)


def mobius(quats: Tensor, matrices: Tensor, axis: int, values: Tensor) -> tuple[Tensor, Tensor]:
    """A Moebius coupling: column `axis` stays, and the next column `c` goes round it (HuProSO3, Eq. 3).

        f(c) = (1 - |omega|^2) / |c - omega|^2 * (c - omega) - omega

    We compute only the angle from `c` to `f(c)`, and take its weighted mean over several omegas.
    `matrices` (..., 3, 3) are the same rotations as `quats`, and `values` is (..., 4 * maps).
    """
    u, v, weights = _mixture(matrices, axis, values)
    angle = (weights * 2 * torch.atan(-v / (1 - u))).sum(-1)
    squared_distance = (1 - u).square() + v * v  # from c, which is at (1, 0)
    derivative = (weights * (1 - u * u - v * v) / squared_distance).sum(-1)
    return _rotated_about(quats, axis, angle), derivative.log()


def mobius_inverse(quats: Tensor, matrices: Tensor, axis: int, values: Tensor) -> Tensor:
    """A mixture has no closed inverse. It is monotonic, so finer and finer grids find the angle."""
    u, v, weights = (part[..., None] for part in _mixture(matrices, axis, values))
    lower_bound = torch.full_like(u[..., 0, :], -torch.pi)
    interval = 2 * torch.pi
    for _ in range(_SEARCH_ROUNDS):
        interval /= _SEARCH_INTERVALS
        trials = lower_bound + interval * torch.arange(1, _SEARCH_INTERVALS, device=lower_bound.device)
        # The angle by which the forward map would rotate a column that started each trial angle back.
        cos = trials.cos()[..., None, :]
        sin = trials.sin()[..., None, :]
        half_angles = torch.atan((u * sin + v * cos) / (u * cos - v * sin - 1))
        forward_angles = (weights * 2 * half_angles).sum(-2)
        trials_below = (trials < forward_angles).count_nonzero(-1)
        lower_bound = lower_bound + interval * trials_below[..., None]
    angle = lower_bound[..., 0] + interval / 2
    return _rotated_about(quats, axis, -angle)


@functools.cache
def _base_table() -> _BaseTable:
    angles = torch.linspace(0, torch.pi, _BASE_TABLE_SIZE, dtype=torch.float64)
    squared_sines = (angles / 2).sin().square()
    uniform_density = 2 / torch.pi * squared_sines  # of the angle of a uniform rotation
    density = uniform_density * (1 + _BASE_SHARPNESS * squared_sines) ** -_BASE_POWER
    cumulative = torch.cumulative_trapezoid(density, angles)
    total = cumulative[-1]
    return _BaseTable(angles[1:].float(), (cumulative / total).float(), float(total.log()))


def log_base(quats: Tensor) -> Tensor:
    """The log-density of the base distribution, against uniform rotations. It gathers near the identity.

    The paper's base is uniform. With that, a flow this small has Cauchy's tails, and nearly every sample
    has a wild joint.
    """
    squared_sines = quats[..., :3].square().sum(-1)
    return -_BASE_POWER * torch.log1p(_BASE_SHARPNESS * squared_sines) - _base_table().log_normaliser


def draw_base(shape: tuple[int, ...], random: torch.Generator, temperature: float = 1.0) -> Tensor:
    """Samples (*shape, 4) of the base distribution. A lower `temperature` keeps to likelier ones."""
    table = _base_table()
    quantiles = torch.rand(shape, generator=random)
    indices = torch.searchsorted(table.cumulative, quantiles).clamp(max=len(table.angles) - 1)
    axes = normalize(torch.randn(*shape, 3, generator=random), dim=-1)
    return q.exp(axes * temperature * table.angles[indices][..., None])
