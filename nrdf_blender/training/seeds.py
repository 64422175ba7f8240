"""Picks the seed poses of generation from takes."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from ..body.human import HUMAN
from ..body.kinematics import joint_positions
from ..body.tree import JointTree
from ..errors import NrdfError
from ..formats.progress import with_bar
from ..geometry import quaternions as q
from .data.anatomy import mirrored
from .data.corpus import MIN_POSES, find_takes
from .data.takes import sound_poses

COUNT = 1200
_CHUNK = 5000  # poses whose distances are held at once

_TOUCHING = 0.12  # metres above the lowest joint
_OVERHANG = 0.16  # metres by which the body's centre may be outside its support
_SUPPORT_DIRECTIONS = 12

_PEERS = 4000  # poses against which rarity is measured
_NEIGHBOURS = 30
_LEAST_SPACING = 1e-3  # metres
_MOST_SPACING = 2.5  # medians
_RARITY_POWER = 4
_CANDIDATES, _CANDIDATES_POWER = (
    6000,
    3,
)  # the clusters that the body's seeds are drawn from, and their rarity's power
_WIDER = 1.33  # the spread that the body's seeds are to have, over the corpus's
_EVENNESS = 0.03  # square metres for each nat by which their weights are uneven
_WEIGHING_STEPS, _WEIGHING_RATE = 150, 0.1
_RIDGE = 1e-12

_POOL = 30_000  # poses that are clustered
_LEAST_POSES_A_CLUSTER = 5  # on average
_K_MEANS_ROUNDS = 8
_LEAST_TAKES = 2  # a pose that only one take has may be that take's glitch


def _shapes(tree: JointTree, poses: Tensor) -> Tensor:
    """The joints' positions as one vector a pose, (poses, 3 * joints)."""
    positions = joint_positions(tree, q.to_matrix(poses).double().numpy())
    return torch.from_numpy(positions).float().flatten(1)


def _nearest(shapes: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    """The distance of each shape from its nearest centre, and the index of that centre."""
    parts = [torch.cdist(chunk, centres).min(1) for chunk in shapes.split(_CHUNK)]
    return torch.cat([part.values for part in parts]), torch.cat([part.indices for part in parts])


def _is_supported(shapes: Tensor) -> Tensor:
    """Whether the body's weight is about over what touches the floor, so that it needs no seat, bar or water."""
    points = shapes.unflatten(1, (-1, 3))
    heights = points[..., 1]
    is_touching = heights < heights.amin(1, keepdim=True) + _TOUCHING

    angles = torch.linspace(0, 2 * torch.pi, _SUPPORT_DIRECTIONS + 1)
    directions = torch.stack([angles.cos(), angles.sin()])
    from_centre = (points - points.mean(1, keepdim=True))[..., [0, 2]]
    # How far the support polygon reaches past the centre, in each direction.
    extents = torch.where(is_touching[..., None], from_centre @ directions, -torch.inf).amax(1)
    return extents.amin(1) > -_OVERHANG


def pick_seeds(paths: Sequence[Path], seed: int, count: int = COUNT) -> Tensor:
    takes = []
    for path in with_bar(find_takes(paths), "Reading takes"):
        with contextlib.suppress(NrdfError):  # the corpus report of a prior names these
            take, _ = sound_poses(path, with_tilt=True)
            takes.append(take)
    total = sum(len(take) for take in takes)
    if total < MIN_POSES:
        raise NrdfError(f"Too few distinct poses: {total}, and {MIN_POSES} are needed")
    poses = torch.cat(takes)
    sources = torch.cat([torch.full((len(take),), index) for index, take in enumerate(takes)])

    random = torch.Generator().manual_seed(seed)
    is_mirrored = torch.rand(len(poses), 1, 1, generator=random) < 0.5
    poses = torch.where(is_mirrored, mirrored(poses), poses)
    supported = _is_supported(_shapes(HUMAN, poses))
    if supported.sum() >= MIN_POSES:
        poses = poses[supported]
        sources = sources[supported]
    candidates = central_poses(HUMAN, poses, sources, _CANDIDATES, random, _CANDIDATES_POWER)
    weights = _like_the_corpus(candidates, poses)
    return candidates[torch.multinomial(weights, min(count, len(candidates)), generator=random)]


def _like_the_corpus(candidates: Tensor, poses: Tensor) -> Tensor:
    """Weights that give the candidates the corpus's mean and a wider covariance, by the Frechet distance.

    Rare poses alone would be varied, but on average unlike what people do.
    """
    own, corpus = (
        _shapes(HUMAN, torch.cat([q.exp(0 * of[:, :1, :3]), of[:, 1:]], 1)).double() for of in (candidates, poses)
    )
    variances, axes = torch.linalg.eigh(corpus.T.cov())
    root, mean = axes * variances.clamp(min=0).sqrt() @ axes.T, corpus.mean(0)
    logits = torch.zeros(len(own), dtype=own.dtype, requires_grad=True)
    optimiser = torch.optim.Adam([logits], _WEIGHING_RATE)
    for _ in range(_WEIGHING_STEPS):
        weights = logits.softmax(0)
        offsets = own - weights @ own
        covariance = (offsets.T * weights) @ offsets
        shared = torch.linalg.eigvalsh(root @ covariance @ root).clamp(min=_RIDGE).sqrt().sum()
        distance = (weights @ own - mean).square().sum() + covariance.trace() - 2 * _WIDER * shared
        optimiser.zero_grad()
        (distance + _EVENNESS * (weights * logits.log_softmax(0)).sum()).backward()
        optimiser.step()
    return logits.detach().softmax(0)


def _rarity(shapes: Tensor, random: torch.Generator, power: float) -> Tensor:
    """A weight for each shape, which grows with the distance to its k-th nearest neighbour."""
    peers = shapes[torch.randperm(len(shapes), generator=random)[:_PEERS]]
    rank = min(_NEIGHBOURS, len(peers))
    spacing = torch.cat([torch.cdist(chunk, peers).kthvalue(rank).values for chunk in shapes.split(_CHUNK)])
    return spacing.clamp(_LEAST_SPACING, _MOST_SPACING * float(spacing.median())) ** power


def _k_means(shapes: Tensor, count: int) -> Tensor:
    """The centres, from the first shapes on. Each is a member of its own cluster, so none is empty."""
    centres = shapes[:count].clone()
    for _ in range(_K_MEANS_ROUNDS):
        _, clusters = _nearest(shapes, centres)
        sums = centres.index_add(0, clusters, shapes)
        sizes = 1 + clusters.bincount(minlength=len(centres))
        centres = sums / sizes[:, None]
    return centres


def central_poses(
    tree: JointTree,
    poses: Tensor,
    sources: Tensor,
    count: int,
    random: torch.Generator,
    rarity_power: float = _RARITY_POWER,
    least_takes: int = _LEAST_TAKES,
) -> Tensor:
    """Clusters the poses with rare ones weighted up, and takes the most central pose of each cluster.

    `sources` has the index of each pose's take.
    """
    shapes = _shapes(tree, poses)
    pool = torch.multinomial(_rarity(shapes, random, rarity_power), min(_POOL, len(poses)), generator=random)
    poses = poses[pool]
    sources = sources[pool]
    shapes = shapes[pool]

    centres = _k_means(shapes, min(count, len(shapes) // _LEAST_POSES_A_CLUSTER))
    distances, assigned = _nearest(shapes, centres)
    clusters = [(assigned == cluster).nonzero()[:, 0] for cluster in assigned.unique()]
    shared = [members for members in clusters if len(sources[members].unique()) >= least_takes]
    central = [members[distances[members].argmin()] for members in shared or clusters]
    return poses[torch.stack(central)]
