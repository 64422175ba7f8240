"""Nearest-neighbour labels: how far a sampled pose, or one of its joints, is from the corpus."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...body.tree import JointTree
from ...geometry import quaternions as q

Metric = Callable[[Tensor, Tensor], Tensor]
_SHORTLIST = 8
_CONTEXT = 0.2  # how much the joints on either side count, in the search for one joint's neighbour


def geodesic(a: Tensor, b: Tensor) -> Tensor:
    """NRDF's metric between poses (..., joints, 4): the sum of the quaternions' arcs."""
    return q.angle(a, b)[..., 1:].sum(-1) / 2


def weighted_euclidean(tree: JointTree) -> Metric:
    """Pose-NDF's metric (its Eq. 2), with joints nearer the root weighted more."""
    weights = torch.zeros(len(tree))
    for depth, level in enumerate(tree.levels[1:]):
        weights[level] = 1 - depth / len(tree.levels)
    return lambda a, b: (weights.to(a.device) / 2 * (q.angle(a, b) / 2).square()).sum(-1).sqrt()


def _argmax(scores: Tensor) -> Tensor:
    """Along rows. On the CPU, numpy's is several times faster than torch's."""
    return torch.from_numpy(scores.numpy().argmax(-1)) if scores.is_cpu else scores.argmax(-1)


class Bank:
    """Corpus poses laid out so that a search is a matrix product."""

    def __init__(self, tree: JointTree, poses: Tensor) -> None:
        self.tree, self.poses = tree, poses
        self.matrices = q.to_matrix(poses).flatten(-2)
        self.near = [
            [joint, *(j for j in (parent, *tree.children(joint)) if j > 0)]
            for joint, parent in enumerate(tree.parents)
        ]
        self.columns = [self.matrices[:, near].flatten(1).T.contiguous() for near in self.near]

    def distance(self, samples: Tensor, sources: Tensor, metric: Metric) -> Tensor:
        """To the nearest pose: a shortlist by chord length, and each sample's source, ranked by `metric`."""
        closeness = q.to_matrix(samples).flatten(1) @ self.matrices.flatten(1).T
        shortlist = self.poses[closeness.topk(min(_SHORTLIST, len(self.poses))).indices]
        return metric(samples[:, None], torch.cat([shortlist, sources[:, None]], 1)).amin(-1)

    def excess(self, samples: Tensor, sources: Tensor, moved: Tensor) -> Tensor:
        """For the `moved` joints: the angle to the nearest rotation that goes with the joints around them."""
        nearest = sources.clone()
        own, around = q.to_matrix(samples).flatten(-2), _CONTEXT * q.to_matrix(sources).flatten(-2)
        for joint, (near, columns) in enumerate(zip(self.near, self.columns, strict=True)):
            rows = moved[:, joint].nonzero()[:, 0]
            query = torch.cat([own[rows, joint], around[rows][:, near[1:]].flatten(1)], 1)
            nearest[rows, joint] = self.poses[_argmax(query @ columns), joint]
        return torch.minimum(q.angle(samples, nearest), q.angle(samples, sources))
