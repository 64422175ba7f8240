"""Ways to push sound poses (poses, joints, 4) off the manifold. The root is never touched."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...body.tree import JointTree
from ...geometry import quaternions as q


def _random(like: Tensor, random: torch.Generator, *shape: int) -> Tensor:
    return torch.rand(shape, generator=random, device=like.device)


def _normal(like: Tensor, random: torch.Generator, *shape: int) -> Tensor:
    return torch.randn(shape, generator=random, device=like.device)


def half_gaussian(like: Tensor, scale: float, random: torch.Generator) -> Tensor:
    """One distance for each pose of `like`."""
    return _normal(like, random, len(like)).abs() * scale


def euclidean_noise(poses: Tensor, sigmas: Tensor, random: torch.Generator) -> Tensor:
    """Pose-NDF's sampler: Gaussian noise on the quaternions' components, normalised."""
    noise = _normal(poses, random, *poses.shape) * sigmas[:, None, None]
    noise[:, 0] = 0
    return normalize(poses + noise, dim=-1)


def random_signs(poses: Tensor, random: torch.Generator) -> Tensor:
    """The same poses, on either half of the double cover."""
    return torch.where(_random(poses, random, *poses.shape[:2], 1) < 0.5, -poses, poses)


def choose_joints(poses: Tensor, counts: Tensor, random: torch.Generator) -> Tensor:
    """A mask (poses, joints) with `counts` joints set in each pose."""
    lots = _random(poses, random, *poses.shape[:2])
    lots[:, 0] = 2
    return (lots.argsort(-1).argsort(-1) < counts[:, None]) & (lots < 2)


def faults(tree: JointTree, poses: Tensor, chosen: Tensor, random: torch.Generator) -> Tensor:
    """`poses` with an animator's or a tracker's fault in each `chosen` joint.

    A joint is turned about any axis or about one of its own; flipped half a turn about the bone before
    it or after it; or bent the other way along the arc that it is on.
    """
    rotations, joints = poses[chosen], chosen.nonzero()[:, 1]
    kind, size, pick = _random(poses, random, 3, len(joints), 1)
    anywhere = normalize(_normal(poses, random, len(joints), 3), dim=-1)
    axes = torch.eye(3, device=poses.device)
    before, after = torch.tensor(tree.twist_axes, device=poses.device).T
    along = torch.where(pick[:, 0] < 0.6, before[joints], after[joints])
    own = axes[torch.where(kind[:, 0] > 0.7, along, (3 * pick[:, 0]).long().clamp(max=2))]
    axis = torch.where(kind < 0.4, anywhere, normalize(own * anywhere[:, :1].sign() + 0.12 * anywhere, dim=-1))
    angle = torch.where(kind > 0.7, math.pi - 0.6 * size, 0.2 + (math.pi - 0.2) * size**1.3)
    swing, twist = q.swing_twist(rotations, axes[after[joints]])
    backwards = -normalize(swing + 0.05 * anywhere, dim=-1) * (0.2 + 1.6 * size)
    backwards = q.turned(q.exp(backwards), twist[:, None] * axes[after[joints]])
    bent = (kind > 0.85) & (swing.norm(dim=-1, keepdim=True) > 0.05)
    samples = poses.clone()
    samples[chosen] = torch.where(bent, backwards, q.turned(rotations, axis * angle))
    return samples
