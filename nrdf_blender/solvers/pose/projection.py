"""Moves poses (poses, joints, 4) onto a field's zero set, and off it."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...geometry import quaternions as q
from ...priors.field import Field, JointField
from ..measures import TINY


def riemannian_gradient(field: Field, pose: Tensor) -> tuple[Tensor, Tensor]:
    """The distance (poses,), and its gradient on the product of rotations (NRDF, Eq. 6), (poses, joints, 3).

    The paper projects the Euclidean gradient onto the tangent space (Eq. 9). We differentiate
    `f(pose * exp(v))` by `v` at zero, which gives a tangent vector in each joint's own axes.
    """
    with torch.enable_grad():
        tangent = pose.new_zeros(*pose.shape[:-1], 3, requires_grad=True)
        sign = torch.where(pose[..., 3:] < 0, -1, 1)  # of the two quaternions of a rotation, the one with w >= 0
        distance = field(q.turned(pose * sign, tangent))
        (gradient,) = torch.autograd.grad(distance.sum(), tangent)
    return distance.detach(), gradient


def _rdfgrad_step(field: Field, pose: Tensor, rate: float) -> tuple[Tensor, Tensor]:
    """The next poses and the present distances, by NRDF's Eq. 8: `Exp_pose(-rate * f * grad f / |grad f|)`.

    The norm is the sum of the joints' norms, as the distance is. Distances are arcs between quaternions,
    which are half the angles of rotation. A `JointField` departs from the paper: it predicts the
    nearest pose, so nothing is differentiated and each joint goes by its own distance.
    """
    if isinstance(field, JointField):
        step = q.difference(pose, field.verdict(pose).nearest)
        distance = step.norm(dim=-1).sum(-1) / 2
        return q.turned(pose, rate * step), distance

    distance, gradient = riemannian_gradient(field, pose)
    gradient_norm = gradient.norm(dim=-1).sum(-1).clamp(min=TINY)
    direction = gradient / gradient_norm[:, None, None]
    step = -2 * rate * distance[:, None, None] * direction
    return q.turned(pose, step), distance


def _euclidean_step(field: Field, pose: Tensor, rate: float) -> tuple[Tensor, Tensor]:
    """The same by Pose-NDF's Eq. 6, `pose - rate * f * grad f`, with each quaternion normalised afterwards."""
    with torch.enable_grad():
        variable = pose.detach().requires_grad_()
        distance = field(variable)
        (gradient,) = torch.autograd.grad(distance.sum(), variable)
    distance = distance.detach()
    moved = pose - rate * distance[:, None, None] * gradient
    return normalize(moved, dim=-1), distance


METHODS: dict[str, Callable[[Field, Tensor, float], tuple[Tensor, Tensor]]] = {
    "rdfgrad": _rdfgrad_step,
    "euclidean": _euclidean_step,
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
    take_step = METHODS[method]
    pose = pose.clone()
    steps_taken = torch.zeros(len(pose), dtype=torch.long, device=pose.device)
    active = torch.arange(len(pose), device=pose.device)  # the poses that have not yet arrived
    for _ in range(steps):
        moved, distance = take_step(field, pose[active], rate)
        is_far = distance > tolerance
        active = active[is_far]
        pose[active] = moved[is_far]
        steps_taken[active] += 1
        if not len(active):
            break
    return pose, steps_taken


def at_distance(poses: Tensor, distances: Tensor, random: torch.Generator) -> Tensor:
    """Perturbed poses, by NRDF's Algorithm 1: `Exp_pose(distance * direction)` for a random direction.

    The joints' angles of rotation add up to `distances`, (poses,), in radians. The root stays.
    """
    direction = torch.randn(*poses.shape[:2], 3, generator=random, device=poses.device)
    direction[:, 0] = 0
    total_angle = direction.norm(dim=-1).sum(-1)
    scale = distances / total_angle
    return q.turned(poses, direction * scale[:, None, None])
