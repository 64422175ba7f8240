"""New poses, as NRDF makes them: a captured pose is pushed off the manifold and projected back."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from ...body.kinematics import joint_positions
from ...geometry import quaternions as q
from ...geometry.matrices import Array, length
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import Hints, PoseFlow
from ...priors.tensors import to_numpy, to_torch
from .projection import at_distance, project
from .snap import snap

_PUSH = 0.08  # radians a joint
_BATCH, _HEAT = 12, 0.9
_ALIKE = 0.1  # the share of the seeds that count as fitting the joints that are held


def _weights(seeds: Tensor, pose: Tensor, variation: float, free: Tensor) -> Tensor:
    """Seeds that are like the present pose count for more, where it is held and at a low variation."""
    angles, weights = q.angle(seeds, pose).square(), torch.ones(len(seeds), device=seeds.device)
    telling = angles.amax(0) - angles.amin(0) > 1e-3  # a hand's root is the same in every seed
    for joints, share in ((~free & telling, _ALIKE), (free, 0.01 + variation**3 if variation < 1 else 0)):
        if share and joints.any():
            ranks = angles[:, joints].sum(-1).argsort().argsort()
            weights = weights * (torch.exp(-ranks / (share * len(seeds))) + 1e-12)
    return weights


@torch.no_grad()
def _batch(
    field: JointField, seeds: Tensor, pose: Tensor, variation: float, free: Tensor, random: torch.Generator
) -> Tensor:
    weights = _weights(seeds, pose, variation, free).cpu()
    drawn = seeds[torch.multinomial(weights, _BATCH, replacement=True, generator=random)].cpu()
    drawn = at_distance(drawn, torch.full((_BATCH,), _PUSH * len(pose)), random).to(pose.device)
    drawn = project(field, torch.where(free[:, None], drawn, pose), steps=1)[0]
    drawn = q.turned(pose, min(1, 1.25 * variation) * q.difference(pose, drawn) * free[:, None])
    return snap(field, drawn, 1, free)[0]


def flow_seeds(field: JointField, seed: int, count: int = 64) -> Tensor:
    """Seed poses from the pose flow, which keeps nearer to what mocap mostly holds."""
    flow, random = beside(field, "body-flow", PoseFlow), torch.Generator().manual_seed(seed)
    poses = flow.sample(Hints.none(1, len(field.tree)), count, random, _HEAT)[0]
    return torch.cat([q.without_heading(poses[:, :1]), poses[:, 1:]], 1)


def candidates(
    field: JointField, seeds: Tensor, pose: Array, variation: float, free: set[int], seed: int
) -> Iterator[Array]:
    """Endless poses in which only the `free` joints differ from `pose`. The root's rotation is its tilt."""
    random, start = torch.Generator().manual_seed(seed), to_torch(pose, field)
    mask = torch.tensor([joint in free for joint in range(len(pose))], device=field.device)
    while True:
        drawn = to_numpy(_batch(field, seeds.to(field.device), start, variation, mask, random))
        yield from np.where(mask.cpu().numpy()[:, None, None], drawn, pose)


def most_different_first(field: JointField, poses: Array) -> Iterator[Array]:
    """Each is the one that is furthest from all before it."""
    points = joint_positions(field.tree, poses)
    nearest = np.full(len(poses), np.inf)
    for _ in poses:
        index = int(nearest.argmax())
        nearest = np.minimum(nearest, length(points - points[index]).mean(-1))
        nearest[index] = -1
        yield poses[index]
