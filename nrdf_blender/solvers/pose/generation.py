"""New poses, as NRDF makes them: a captured pose is pushed off the manifold and projected back.

The paper perturbs by its Algorithm 1, and runs RDFGrad (Eq. 8) until it converges. We take one step and
then snap. We also choose the captured pose to suit the joints that the animator holds.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from ...body.articulation import Articulation
from ...body.balance import imbalance
from ...body.hinges import on_hinges
from ...body.human import HUMAN
from ...body.kinds import may_be
from ...body.kinematics import joint_positions, local_to_world
from ...formats.prior_header import shipped
from ...geometry import quaternions as q
from ...geometry.matrices import Array, length, transform
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.pose_flow import Hints, PoseFlow
from ...priors.seeds import load_seeds
from ...priors.tensors import to_numpy, to_torch
from ..measures import TINY
from .projection import at_distance, project
from .snap import snap

_BATCH_SIZE = 12  # poses
_PERTURBATION = 0.08  # radians a joint
_VARIATION_GAIN = 1.25  # fraction of the way to the new pose, for each unit of variation
_RIVALS = 3  # poses
_STEADY = 0.03  # metres of imbalance that do not count
_FLOW_TEMPERATURE = 0.9  # below 1, samples keep to likelier poses

# A seed's weight falls off with its rank by likeness to the present pose. These are fractions of all seeds.
_HELD_FALLOFF = 0.1  # by the joints that are held
_MIN_FREE_FALLOFF = 0.01  # by the free joints, at no variation
_MIN_SPREAD = 1e-3  # square radians; a joint that differs less among the seeds tells none from another


def _rank_weights(squared_angles: Tensor, falloff: float) -> Tensor:
    """(seeds,), from each seed's squared angles to the present pose, (seeds, some joints)."""
    ranks = squared_angles.sum(-1).argsort().argsort()
    return torch.exp(-ranks / (falloff * len(ranks))) + TINY


def _seed_weights(seeds: Tensor, pose: Tensor, variation: float, free: Tensor) -> Tensor:
    """(seeds,). Those that are like the present pose count for more, where it is held and at a low variation."""
    squared_angles = q.angle(seeds, pose).square()
    weights = torch.ones(len(seeds), device=seeds.device)

    spread = squared_angles.amax(0) - squared_angles.amin(0)
    held = ~free & (spread > _MIN_SPREAD)  # a hand's root is the same in every seed
    if held.any():
        weights = weights * _rank_weights(squared_angles[:, held], _HELD_FALLOFF)
    if variation < 1 and free.any():
        weights = weights * _rank_weights(squared_angles[:, free], _MIN_FREE_FALLOFF + variation**3)
    return weights


@torch.no_grad()
def _generate_batch(
    field: JointField, seeds: Tensor, pose: Tensor, variation: float, free: Tensor, random: torch.Generator
) -> Tensor:
    """New poses (batch, joints, 4) from `seeds` (seeds, joints, 4). `free` is a mask (joints,)."""
    # Random numbers are drawn on the CPU, so that a seed gives the same poses on any device.
    weights = _seed_weights(seeds, pose, variation, free).cpu()
    chosen = torch.multinomial(weights, _BATCH_SIZE, replacement=True, generator=random)
    distances = torch.full((_BATCH_SIZE,), _PERTURBATION * len(pose))
    starts = seeds[chosen]
    if field.tree == HUMAN:
        starts = to_torch(on_hinges(to_numpy(starts)), field)
    perturbed = at_distance(starts.cpu(), distances, random).to(pose.device)

    combined = torch.where(free[:, None], perturbed, pose)
    projected, _ = project(field, combined, steps=1)

    fraction = min(1, _VARIATION_GAIN * variation)
    blended = q.turned(pose, fraction * q.difference(pose, projected) * free[:, None])
    snapped, _ = snap(field, blended, movable=free)
    return snapped


def flow_seeds(field: JointField, seed: int, count: int = 64) -> Tensor:
    """Seed poses (count, joints, 4) from the normalising flow, which keeps nearer to what mocap mostly holds."""
    flow = beside(field, "body-flow", PoseFlow)
    random = torch.Generator().manual_seed(seed)
    no_hints = Hints.none(1, len(field.tree))
    poses, _ = flow.sample(no_hints, count, random, _FLOW_TEMPERATURE)
    root_tilt = q.without_heading(poses[:, :1])
    return torch.cat([root_tilt, poses[:, 1:]], 1)


def candidates(
    field: JointField, seeds: Tensor, pose: Array, variation: float, free: set[int], seed: int
) -> Iterator[Array]:
    """Endless poses (joints, 3, 3) that differ from `pose` only in the `free` joints.

    The root's rotation is its tilt from upright.
    """
    random = torch.Generator().manual_seed(seed)
    seeds = seeds.to(field.device)
    start = to_torch(pose, field)
    is_free = np.array([joint in free for joint in range(len(pose))])
    free_mask = torch.tensor(is_free, device=field.device)
    while True:
        batch = _generate_batch(field, seeds, start, variation, free_mask, random)
        yield from np.where(is_free[:, None, None], to_numpy(batch), pose)


def seeds_of_kind(kind: str) -> Tensor:
    return load_seeds(shipped("body-kinds"), len(HUMAN), kind)


def of_a_kind(poses: Iterator[Array], kind: str, tries: int) -> Iterator[Array]:
    """Those of a human's that have kept their seed's shape."""
    return (pose for pose in itertools.islice(poses, tries) if may_be(kind, joint_positions(HUMAN, pose)))


def steadiest(poses: Iterator[Array], body: Articulation) -> Iterator[Array]:
    """Of each few poses of a human, the first that would not fall over, or else the steadiest."""
    while True:
        few = np.array(list(itertools.islice(poses, _RIVALS)))
        points = local_to_world(HUMAN.parents, transform(few, body.offsets))[..., :3, 3]
        yield few[np.maximum(imbalance(points / body.metre), _STEADY).argmin()]


def most_different_first(field: JointField, poses: Array) -> Iterator[Array]:
    """Farthest-point order of (poses, joints, 3, 3): each is the one that is furthest from all before it."""
    positions = joint_positions(field.tree, poses)
    distance_to_chosen = np.full(len(poses), np.inf)
    for _ in poses:
        index = int(distance_to_chosen.argmax())
        distance = length(positions - positions[index]).mean(-1)
        distance_to_chosen = np.minimum(distance_to_chosen, distance)
        distance_to_chosen[index] = -1  # never again, even among equal poses
        yield poses[index]
