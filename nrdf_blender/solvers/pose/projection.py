"""Moves poses (poses, joints, 4) onto a field's zero set, and off it."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...geometry import quaternions as q
from ...priors.field import Field, JointField


def riemannian_gradient(field: Field, pose: Tensor) -> tuple[Tensor, Tensor]:
    """The distance, and its gradient with respect to `v` in `pose * exp(v)` at zero, (poses, joints, 3)."""
    with torch.enable_grad():
        turn = pose.new_zeros(*pose.shape[:-1], 3, requires_grad=True)
        distance = field(q.turned(pose * torch.where(pose[..., 3:] < 0, -1, 1), turn))
        return distance.detach(), torch.autograd.grad(distance.sum(), turn)[0]


def _rdfgrad(field: Field, pose: Tensor, rate: float) -> tuple[Tensor, Tensor]:
    """NRDF's Eq. 8, in the frame that the gradient was taken in."""
    if isinstance(field, JointField):  # the gradient is known, and each joint goes by its own distance
        step = q.difference(pose, field.verdict(pose).nearest)
        return q.turned(pose, rate * step), step.norm(dim=-1).sum(-1) / 2
    distance, gradient = riemannian_gradient(field, pose)
    direction = gradient / gradient.norm(dim=-1).sum(-1).clamp(min=1e-12)[:, None, None]
    return q.turned(pose, -2 * rate * distance[:, None, None] * direction), distance


def _euclidean(field: Field, pose: Tensor, rate: float) -> tuple[Tensor, Tensor]:
    """Pose-NDF's Eq. 6, and back onto the spheres."""
    with torch.enable_grad():
        free = pose.detach().requires_grad_()
        distance = field(free)
        (gradient,) = torch.autograd.grad(distance.sum(), free)
    return normalize(pose - rate * distance.detach()[:, None, None] * gradient, dim=-1), distance.detach()


METHODS: dict[str, Callable[[Field, Tensor, float], tuple[Tensor, Tensor]]] = {
    "rdfgrad": _rdfgrad,
    "euclidean": _euclidean,
}


@torch.no_grad()
def project(
    field: Field,
    pose: Tensor,
    method: str = "rdfgrad",
    steps: int = 200,
    rate: float = 1.0,
    tolerance: float = 0.02,
) -> tuple[Tensor, Tensor]:
    """The projected poses, and the steps that each took to come within `tolerance` of the zero set."""
    if method not in METHODS:
        raise ValueError(f"unknown projection {method!r}; choose from {', '.join(METHODS)}")
    pose, taken = pose.clone(), torch.zeros(len(pose), dtype=torch.long, device=pose.device)
    active = torch.arange(len(pose), device=pose.device)
    for _ in range(steps):
        moved, distance = METHODS[method](field, pose[active], rate)
        far = distance > tolerance
        active = active[far]
        pose[active] = moved[far]
        taken[active] += 1
        if not len(active):
            break
    return pose, taken


def at_distance(poses: Tensor, distances: Tensor, random: torch.Generator) -> Tensor:
    """NRDF's Algorithm 1: a uniform direction, followed until the joints' angles add up to `distances`."""
    direction = torch.randn(*poses.shape[:2], 3, generator=random, device=poses.device)
    direction[:, 0] = 0
    return q.turned(poses, direction * (distances / direction.norm(dim=-1).sum(-1))[:, None, None])
