"""Rotates the joints that are past what a body can do, and leaves every other joint alone.

This is NRDF's RDFGrad (Eq. 8, see `projection`) with two departures. Only the joints at fault take a step,
and they stop once they are within a margin of the data. A pose that is unusual but possible stays as it is.
"""

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from ...body.hand import HAND
from ...body.human import HUMAN
from ...body.tree import JointTree
from ...geometry import quaternions as q
from ...priors.field import JointField

MAX_STEPS = 24
_PATIENCE = 8  # steps; a joint that is still at fault after these is drawn toward the mean pose
_PULL_TO_MEAN = 0.02  # fraction of the way, for each step past the patience
# A big fault casts doubt on its neighbours, so lesser ones wait for the next step.
_MIN_RELATIVE_FAULT = 0.5  # fraction of the pose's worst fault
_REPAIRED_MARGIN = 0.5  # fraction of the margin; a repair ends well inside, so that a second snap finds nothing

_MAX_STEP = 1.7  # times the joint's excess, so that a slight fault gets a slight repair
_MAX_CREATURE_STEP = 6.0  # the same; a creature's range was augmented blindly, so its edge is no place to stop
_FLIP_ANGLE = 1.6  # radians; a joint that is twisted further than this goes all the way back
_FLIP_TWIST_FRACTION = 0.7  # of the whole rotation, that must be twist for it to count as a flip
_LONG_ARC_ANGLE = 2.0  # radians; a larger step may go the other way round
_MIN_ANGLE = 1e-6  # radians; keeps a division finite


def margins(field: JointField) -> Tensor:
    """The excess that each joint may have and still be sound, (joints,), in radians."""
    return torch.deg2rad(torch.tensor(field.tree.margins, device=field.device))


def _slerp(start: Tensor, end: Tensor, fraction: float) -> Tensor:
    return q.turned(start, fraction * q.difference(start, end))


@functools.lru_cache(16)
def _twist_axes(tree: JointTree) -> Tensor:
    """The way from a fork to a limb is no bone to twist about: a hip swings about that axis."""
    is_on_fork = [len(tree.children(parent)) > 1 for parent in tree.parents]
    pairs = zip(tree.twist_axes, is_on_fork, strict=True)
    return torch.tensor([(after if on_fork else before, after) for (before, after), on_fork in pairs])


def is_flip(tree: JointTree, step: Tensor, least: float = _FLIP_ANGLE) -> Tensor:
    """Which of the rotation vectors (poses, joints, 3) are a large twist about a bone, and little else."""
    twist_axes = _twist_axes(tree).to(step.device).expand(len(step), -1, -1)
    twist = step.gather(-1, twist_axes).abs().amax(-1)
    return (twist > least) & (twist > _FLIP_TWIST_FRACTION * step.norm(dim=-1))


def _limited_step(field: JointField, pose: Tensor, nearest: Tensor, excess: Tensor) -> Tensor:
    """`nearest` (poses, joints, 4), or only part of the way to it for joints that are just past their range."""
    step = q.difference(pose, nearest)
    angle = step.norm(dim=-1).clamp(min=_MIN_ANGLE)
    is_flipped = is_flip(field.tree, step)

    # The short arc from a knee bent far back to one bent far forward leads through the thigh.
    leads_away_from_mean = (step * q.difference(pose, field.mean)).sum(-1) < 0
    takes_long_arc = ~is_flipped & (angle > _LONG_ARC_ANGLE) & leads_away_from_mean
    arc = torch.where(takes_long_arc, angle - 2 * torch.pi, angle)

    max_step = _MAX_STEP if field.tree in (HUMAN, HAND) else _MAX_CREATURE_STEP
    max_arc = max_step * excess
    arc = torch.where(is_flipped, arc, arc.clamp(-max_arc, max_arc))
    return q.turned(pose, step * (arc / angle)[..., None])


@torch.no_grad()
def snap(
    field: JointField,
    pose: Tensor,
    movable: Tensor | None = None,
    settle: Callable[[Tensor], Tensor] = lambda pose: pose,
) -> tuple[Tensor, Tensor]:
    """Repaired poses (poses, joints, 4), and the steps that each took, (poses,).

    `movable` is a mask, (joints,) or (poses, joints). `settle` gives a pose as the rig will hold it, for rigs
    with fewer bones than the tree has joints.
    """
    if movable is None:
        movable = torch.ones(pose.shape[1], dtype=torch.bool, device=pose.device)
    pose = pose.clone()
    margin = margins(field)
    allowed_excess = margin.repeat(len(pose), 1)
    steps_taken = torch.zeros(len(pose), dtype=torch.long, device=pose.device)
    active = torch.arange(len(pose), device=pose.device)  # the poses that may still have a fault

    for step in range(MAX_STEPS):
        verdict = field.verdict(pose[active])
        fault = (verdict.excess - allowed_excess[active]) * movable.expand(pose.shape[:2])[active]
        worst_fault = fault.amax(-1, keepdim=True)
        to_repair = (fault > 0) & (fault >= _MIN_RELATIVE_FAULT * worst_fault)
        has_fault = to_repair.any(-1)
        if not has_fault.any():
            break

        active = active[has_fault]
        to_repair = to_repair[has_fault]
        nearest = verdict.nearest[has_fault]
        if step < _PATIENCE:
            target = _limited_step(field, pose[active], nearest, verdict.excess[has_fault])
        else:
            target = _slerp(nearest, field.mean, _PULL_TO_MEAN * (step - _PATIENCE + 1))

        pose[active] = settle(torch.where(to_repair[..., None], target, pose[active]))
        allowed_excess[active] = torch.where(to_repair, _REPAIRED_MARGIN * margin, allowed_excess[active])
        steps_taken[active] += 1
    return pose, steps_taken
