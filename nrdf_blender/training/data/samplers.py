"""Ways to push sound poses (poses, joints, 4) off the manifold. The root is never touched."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...body.tree import JointTree
from ...geometry import quaternions as q

# One uniform draw picks the kind of a fault. Between the first two, the joint turns about one of its own axes.
_ANY_AXIS_BELOW = 0.4
_FLIP_ABOVE = 0.7
_REVERSE_ABOVE = 0.85  # a joint that is straight has no other way to bend, and is flipped

_FLIP_BEFORE_CHANCE = 0.6  # that a flip is about the bone before the joint
_AXIS_SCATTER = 0.12  # of a unit vector
_SMALL_TURN_BIAS = 1.3  # a power of a uniform draw
# In radians.
_LEAST_FAULT = 0.2
_FLIP_SHORTFALL = 0.6  # of half a turn, at most
_REVERSE_RANGE = 1.6
_SWING_SCATTER = 0.05
_STRAIGHT = 0.05  # of swing


def _uniform(like: Tensor, random: torch.Generator, *shape: int) -> Tensor:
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
    return torch.where(_uniform(poses, random, *poses.shape[:2], 1) < 0.5, -poses, poses)


def choose_joints(poses: Tensor, counts: Tensor, random: torch.Generator) -> Tensor:
    """A mask (poses, joints) with `counts` joints set in each pose."""
    lots = _uniform(poses, random, *poses.shape[:2])
    lots[:, 0] = math.inf  # the root ranks last
    ranks = lots.argsort(-1).argsort(-1)
    chosen = ranks < counts[:, None]
    chosen[:, 0] = False
    return chosen


def _bent_backwards(swing: Tensor, twist: Tensor, size: Tensor, scatter: Tensor) -> Tensor:
    """Quaternions with the same twist, and a swing the other way. Both are rotation vectors."""
    direction = -normalize(swing + _SWING_SCATTER * scatter, dim=-1)
    angle = _LEAST_FAULT + _REVERSE_RANGE * size
    return q.turned(q.exp(direction * angle), twist)


def faults(tree: JointTree, poses: Tensor, chosen: Tensor, random: torch.Generator) -> Tensor:
    """`poses` with an animator's or a tracker's fault in each `chosen` joint.

    A joint is turned about any axis or about one of its own; flipped half a turn about the bone before
    it or after it; or bent the other way along the arc that it is on.
    """
    rotations = poses[chosen]
    joints = chosen.nonzero()[:, 1]
    kind, size, axis_draw = _uniform(poses, random, 3, len(joints), 1)
    direction = normalize(_normal(poses, random, len(joints), 3), dim=-1)

    basis = torch.eye(3, device=poses.device)
    twist_axes = torch.tensor(tree.twist_axes, device=poses.device)[joints]
    bone_before = basis[twist_axes[:, 0]]
    bone_after = basis[twist_axes[:, 1]]

    is_flip = kind > _FLIP_ABOVE
    flip_axis = torch.where(axis_draw < _FLIP_BEFORE_CHANCE, bone_before, bone_after)
    coordinate_axis = basis[(3 * axis_draw[:, 0]).long().clamp(max=2)]
    own_axis = torch.where(is_flip, flip_axis, coordinate_axis)
    sign = direction[:, :1].sign()
    own_axis = normalize(sign * own_axis + _AXIS_SCATTER * direction, dim=-1)
    axis = torch.where(kind < _ANY_AXIS_BELOW, direction, own_axis)

    flip_angle = math.pi - _FLIP_SHORTFALL * size
    turn_angle = _LEAST_FAULT + (math.pi - _LEAST_FAULT) * size**_SMALL_TURN_BIAS
    angle = torch.where(is_flip, flip_angle, turn_angle)
    turned = q.turned(rotations, axis * angle)

    swing, twist = q.swing_twist(rotations, bone_after)
    backwards = _bent_backwards(swing, twist[:, None] * bone_after, size, direction)
    is_reversed = (kind > _REVERSE_ABOVE) & (swing.norm(dim=-1, keepdim=True) > _STRAIGHT)

    samples = poses.clone()
    samples[chosen] = torch.where(is_reversed, backwards, turned)
    return samples
