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

COUNT = 2000
_POOL, _NEIGHBOURS, _ROUNDS = 30_000, 30, 8
_TOUCHING, _OVERHANG = 0.12, 0.16  # metres
_LEAST_TAKES = 2  # a pose that only one take has may be that take's glitch


def _shapes(tree: JointTree, poses: Tensor) -> Tensor:
    return torch.from_numpy(joint_positions(tree, q.to_matrix(poses).double().numpy())).float().flatten(1)


def _nearest(shapes: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    parts = [torch.cdist(chunk, centres).min(1) for chunk in shapes.split(5000)]
    return torch.cat([part.values for part in parts]), torch.cat([part.indices for part in parts])


def _is_supported(shapes: Tensor) -> Tensor:
    """Whether the body's weight is about over what touches the floor, so that it needs no seat, bar or water."""
    points = shapes.unflatten(1, (-1, 3))
    low = points[..., 1] < points[..., 1].amin(1, keepdim=True) + _TOUCHING
    turns = torch.linspace(0, 2 * torch.pi, 13)
    ahead = (points - points.mean(1, keepdim=True))[..., [0, 2]] @ torch.stack([turns.cos(), turns.sin()])
    return torch.where(low[..., None], ahead, -torch.inf).amax(1).amin(1) > -_OVERHANG


def pick_seeds(paths: Sequence[Path], seed: int, count: int = COUNT) -> Tensor:
    takes, random = [], torch.Generator().manual_seed(seed)
    for path in with_bar(find_takes(paths), "Reading takes"):
        with contextlib.suppress(NrdfError):  # the corpus report of a prior names these
            takes.append(sound_poses(path, with_tilt=True)[0])
    if sum(map(len, takes)) < MIN_POSES:
        raise NrdfError(f"Too few distinct poses: {sum(map(len, takes))}, and {MIN_POSES} are needed")
    poses, sources = torch.cat(takes), torch.cat([torch.full((len(take),), n) for n, take in enumerate(takes)])
    poses = torch.where(torch.rand(len(poses), 1, 1, generator=random) < 0.5, mirrored(poses), poses)
    supported = _is_supported(_shapes(HUMAN, poses))
    if supported.sum() >= MIN_POSES:
        poses, sources = poses[supported], sources[supported]
    return central_poses(HUMAN, poses, sources, count, random)


def central_poses(tree: JointTree, poses: Tensor, sources: Tensor, count: int, random: torch.Generator) -> Tensor:
    """Clusters the poses with rare ones weighted up, and takes the most central pose of each cluster."""
    shapes = _shapes(tree, poses)
    peers = shapes[torch.randperm(len(shapes), generator=random)[:4000]]
    spacing = torch.cat(
        [torch.cdist(c, peers).kthvalue(min(_NEIGHBOURS, len(peers))).values for c in shapes.split(5000)]
    )
    weights = spacing.clamp(1e-3, 2.5 * float(spacing.median())) ** 4
    pool = torch.multinomial(weights, min(_POOL, len(poses)), generator=random)
    poses, sources, shapes = poses[pool], sources[pool], shapes[pool]
    centres = shapes[: min(count, len(shapes) // 5)].clone()
    for _ in range(_ROUNDS):
        clusters = _nearest(shapes, centres)[1]
        centres = centres.index_add(0, clusters, shapes) / (1 + clusters.bincount(minlength=len(centres)))[:, None]
    gaps, clusters = _nearest(shapes, centres)
    members = [(clusters == cluster).nonzero()[:, 0] for cluster in clusters.unique()]
    shared = [own for own in members if len(sources[own].unique()) >= _LEAST_TAKES] or members
    return poses[torch.stack([own[gaps[own].argmin()] for own in shared])]
