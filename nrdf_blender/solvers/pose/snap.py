"""Snap: turn the joints that are past what a body can do, and leave every other joint alone."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...body.hand import HAND
from ...body.human import HUMAN
from ...geometry import quaternions as q
from ...priors.field import JointField

MAX_STEPS = 24
_PATIENCE = 8  # steps; a joint that is still at fault after these is drawn toward the mean pose
_LIKE_THE_WORST = 0.5  # a big fault casts doubt on its neighbours, so lesser ones wait for a second look
_REACH = 1.7  # a joint turns at most this many times its excess, so a slight fault gets a slight repair
_REACH_ON_LITTLE_DATA = 6.0  # a creature's range was widened blindly, so its edge is no good place to stop
_FLIP = 1.6  # radians; a joint twisted this far from where it was meant to be goes all the way back
_REPAIRED_MARGIN = 0.5  # a repaired joint ends well inside, so that a second snap finds nothing


def margins(field: JointField) -> Tensor:
    return torch.deg2rad(torch.tensor(field.tree.margins, device=field.device))


def _toward(start: Tensor, end: Tensor, share: Tensor | float) -> Tensor:
    return q.turned(start, share * q.difference(start, end))


def _in_proportion(field: JointField, pose: Tensor, nearest: Tensor, excess: Tensor) -> Tensor:
    """`nearest`, or only part of the way to it for joints that are just past their range."""
    step = q.difference(pose, nearest)
    whole = step.norm(dim=-1).clamp(min=1e-6)
    axes = torch.tensor(field.tree.twist_axes, device=pose.device).expand(len(pose), -1, -1)
    twist = step.gather(-1, axes).abs().amax(-1)
    flipped = (twist > _FLIP) & (twist > 0.7 * whole)
    # The short way from a knee bent far back to one bent far forward leads through the thigh.
    round_about = ~flipped & (whole > 2) & ((step * q.difference(pose, field.mean)).sum(-1) < 0)
    arc = torch.where(round_about, whole - 2 * torch.pi, whole)
    most = (_REACH if field.tree in (HUMAN, HAND) else _REACH_ON_LITTLE_DATA) * excess
    arc = torch.where(flipped, arc, arc.clamp(-most, most))
    return q.turned(pose, step * (arc / whole)[..., None])


def _repair(
    field: JointField, pose: Tensor, movable: Tensor, settle: Callable[[Tensor], Tensor]
) -> tuple[Tensor, Tensor]:
    """RDFGrad on the terms of the field that belong to joints at fault."""
    pose, allowed = pose.clone(), margins(field).repeat(len(pose), 1)
    steps = torch.zeros(len(pose), dtype=torch.long, device=pose.device)
    active = torch.arange(len(pose), device=pose.device)
    for step in range(MAX_STEPS):
        excess = (verdict := field.verdict(pose[active])).excess
        beyond = (excess - allowed[active]) * movable
        turn = (beyond > 0) & (beyond >= _LIKE_THE_WORST * beyond.amax(-1, keepdim=True))
        going = turn.any(-1)
        if not going.any():
            break
        active, turn, nearest, excess = active[going], turn[going], verdict.nearest[going], excess[going]
        if step >= _PATIENCE:
            nearest = _toward(nearest, field.mean, 0.02 * (step - _PATIENCE + 1))
        else:
            nearest = _in_proportion(field, pose[active], nearest, excess)
        pose[active] = settle(torch.where(turn[..., None], nearest, pose[active]))
        allowed[active] = torch.where(turn, _REPAIRED_MARGIN * margins(field), allowed[active])
        steps[active] += 1
    return pose, steps


@torch.no_grad()
def snap(
    field: JointField,
    pose: Tensor,
    strength: float = 1.0,
    movable: Tensor | None = None,
    settle: Callable[[Tensor], Tensor] = lambda pose: pose,
) -> tuple[Tensor, Tensor]:
    """Snapped poses (poses, joints, 4), and the steps that each took.

    Below 1, `strength` goes part of the way. Above 1, every joint is also drawn toward the data, by one
    full RDFGrad step for each unit. `movable` is a mask (joints,). `settle` gives a pose as the rig
    will hold it, for rigs with fewer bones than the tree has joints.
    """
    if movable is None:
        movable = torch.ones(pose.shape[1], dtype=torch.bool, device=pose.device)
    start, pull = pose, strength - 1
    pose, steps = _repair(field, pose, movable, settle)
    while pull > 0:
        drawn = _toward(pose, field.verdict(pose).nearest, min(pull, 1))
        pose, steps, pull = settle(torch.where(movable[:, None], drawn, pose)), steps + 1, pull - 1
    return (_toward(start, pose, strength) if strength < 1 else pose), steps
