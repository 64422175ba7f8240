"""Unit quaternions in torch, XYZW, over any batch shape. Priors and solvers work in these.

RoMa has all of this, and the tests compare with it. But importing it takes as long as torch does, and on one pose
a few large operations beat its many small ones.
"""

import functools

import torch
from torch import Tensor
from torch.nn.functional import normalize

from .matrices import QUADRATIC_FORMS

_FEW = 4096  # numbers, up to which the count of operations matters more than their size
# Part k of a product is the sum over i of a[i] * b[_PARTNERS[k][i]] * _SIGNS[k][i].
_PARTNERS = ((3, 2, 1, 0), (2, 3, 0, 1), (1, 0, 3, 2), (0, 1, 2, 3))
_SIGNS = ((1, 1, -1, 1), (-1, 1, 1, 1), (1, -1, 1, 1), (-1, -1, -1, 1))


class _Tables:
    def __init__(self, device: torch.device, dtype: torch.dtype) -> None:
        self.partners = torch.tensor(_PARTNERS, device=device).flatten()
        self.signs = torch.tensor(_SIGNS, device=device, dtype=dtype)
        self.conjugate = torch.tensor((-1, -1, -1, 1), device=device, dtype=dtype)
        self.forms = torch.tensor(QUADRATIC_FORMS, device=device, dtype=dtype)


@functools.cache
def _tables_on(device: torch.device, dtype: torch.dtype) -> _Tables:
    with torch.inference_mode(False):
        return _Tables(device, dtype)


def _tables(like: Tensor) -> _Tables:
    return _tables_on(like.device, like.dtype)


def product(a: Tensor, b: Tensor) -> Tensor:
    """`a` after `b`, (..., 4), broadcast."""
    if max(a.numel(), b.numel()) < _FEW:
        tables = _tables(b)
        partners = b.index_select(-1, tables.partners).view(*b.shape, 4)
        return (a.unsqueeze(-2) * partners * tables.signs).sum(-1)
    (x, y, z, w), (i, j, k, r) = a.unbind(-1), b.unbind(-1)
    parts = (
        w * i + x * r + y * k - z * j,
        w * j + y * r + z * i - x * k,
        w * k + z * r + x * j - y * i,
        w * r - x * i - y * j - z * k,
    )
    return torch.stack(parts, -1)


def rotate(quats: Tensor, vectors: Tensor) -> Tensor:
    """(..., 4) and (..., 3), broadcast."""
    axes, vectors = torch.broadcast_tensors(quats[..., :3], vectors)
    twice = 2 * torch.linalg.cross(axes, vectors)
    return vectors + quats[..., 3:] * twice + torch.linalg.cross(axes, twice)


def inverse(quats: Tensor) -> Tensor:
    return quats * _tables(quats).conjugate


def exp(rotvecs: Tensor) -> Tensor:
    """(..., 3) in radians to (..., 4). Its gradient is finite at zero."""
    angles = (rotvecs.square().sum(-1, keepdim=True) + 1e-24).sqrt()
    return torch.cat([rotvecs * (torch.sin(angles / 2) / angles), torch.cos(angles / 2)], -1)


def log(quats: Tensor) -> Tensor:
    """(..., 4) to the shortest (..., 3) in radians. Its gradient is finite at 0 and at pi."""
    vector, scalar = quats[..., :3], quats[..., 3:]
    sine = (vector.square().sum(-1, keepdim=True) + 1e-24).sqrt()
    return vector * (torch.where(scalar < 0, -2.0, 2.0) * torch.atan2(sine, scalar.abs()) / sine)


def turned(quats: Tensor, rotvecs: Tensor) -> Tensor:
    """The exponential map at `quats`: each turned about its own axes."""
    return product(quats, exp(rotvecs))


def difference(start: Tensor, end: Tensor) -> Tensor:
    """The logarithmic map: `turned(start, difference(start, end))` is `end`."""
    return log(product(inverse(start), end))


def angle(a: Tensor, b: Tensor) -> Tensor:
    """The geodesic distance in radians of rotation, (...,). NRDF's own unit is half of this."""
    return difference(a, b).norm(dim=-1)


def to_matrix(quats: Tensor) -> Tensor:
    """(..., 4) to (..., 3, 3)."""
    if quats.numel() < _FEW and not torch.is_grad_enabled():  # a trainer may have products in half precision
        products = (quats.unsqueeze(-1) * quats.unsqueeze(-2)).flatten(-2)
        return (products @ _tables(quats).forms).view(*quats.shape[:-1], 3, 3)
    x, y, z, w = quats.unbind(-1)
    entries = (
        0.5 - y * y - z * z, x * y - z * w, x * z + y * w,
        x * y + z * w, 0.5 - x * x - z * z, y * z - x * w,
        x * z - y * w, y * z + x * w, 0.5 - x * x - y * y,
    )  # fmt: skip
    return 2 * torch.stack(entries, -1).unflatten(-1, (3, 3))


def to_six(quats: Tensor) -> Tensor:
    """(..., 4) to the matrix's first two columns, (..., 6)."""
    return to_matrix(quats)[..., :2].transpose(-1, -2).flatten(-2)


def six_to_matrix(six: Tensor) -> Tensor:
    """(..., 6) to (..., 3, 3), by Gram and Schmidt."""
    first, second = six.unflatten(-1, (2, 3)).unbind(-2)
    x = normalize(first, dim=-1, eps=1e-8)
    y = normalize(second - (x * second).sum(-1, keepdim=True) * x, dim=-1, eps=1e-8)
    return torch.stack([x, y, torch.linalg.cross(x, y)], -1)


def heading(quats: Tensor) -> Tensor:
    """The turn about Y that is applied after a tilt that has none, in radians, (...,)."""
    return 2 * torch.atan2(quats[..., 1], quats[..., 3])


def about_y(angles: Tensor) -> Tensor:
    """(...,) in radians to (..., 4)."""
    return exp(angles[..., None] * angles.new_tensor([0, 1, 0]))


def without_heading(quats: Tensor) -> Tensor:
    return product(about_y(-heading(quats)), quats)


def _davenport(matrices: Tensor) -> Tensor:
    """(..., 4, 4). For a rotation it is `4 q q^T` less the identity."""
    terms = matrices.flatten(-2).unsqueeze(-2) * _tables(matrices).forms
    return terms.sum(-1).view(*matrices.shape[:-2], 4, 4)


def from_matrix(rotations: Tensor) -> Tensor:
    """(..., 3, 3) to (..., 4), by Shepperd's method."""
    outer = _davenport(rotations) + torch.eye(4, device=rotations.device)
    largest = outer.diagonal(dim1=-2, dim2=-1).argmax(-1)
    return normalize(outer.gather(-2, largest[..., None, None].expand(*largest.shape, 1, 4)).squeeze(-2), dim=-1)


def nearest_to_matrix(matrices: Tensor) -> Tensor:
    """The rotation, (..., 4), nearest to any (..., 3, 3), by Davenport's q-method. It has no gradient."""
    quats = torch.linalg.eigh(_davenport(matrices.detach())).eigenvectors[..., -1]
    return quats * quats.gather(-1, quats.abs().argmax(-1, keepdim=True)).sign()


def swing_twist(quats: Tensor, axes: Tensor) -> tuple[Tensor, Tensor]:
    """Split into a twist about unit `axes`, in radians (...,), and then a swing vector, (..., 3)."""
    along, scalar = (quats[..., :3] * axes).sum(-1), quats[..., 3]
    twist = 2 * torch.atan2(torch.where(scalar < 0, -along, along), scalar.abs())
    return log(turned(quats, -twist[..., None] * axes)), twist
