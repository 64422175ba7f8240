"""Nearest-neighbour labels: how far a sampled pose, or one of its joints, is from the corpus."""

from collections.abc import Callable

import torch
from torch import Tensor

from ...body.tree import JointTree
from ...geometry import quaternions as q

Metric = Callable[[Tensor, Tensor], Tensor]
_SHORTLIST = 8  # poses
_CONTEXT = 0.2  # how much the joints on either side count, in the search for one joint's neighbour


def geodesic(a: Tensor, b: Tensor) -> Tensor:
    """NRDF's metric between poses (..., joints, 4): the sum of the quaternions' arcs."""
    return q.angle(a, b)[..., 1:].sum(-1) / 2


def weighted_euclidean(tree: JointTree) -> Metric:
    """Pose-NDF's metric (its Eq. 2), with joints nearer the root weighted more."""
    weights = torch.zeros(len(tree))
    for depth, level in enumerate(tree.levels[1:]):
        weights[level] = 1 - depth / len(tree.levels)

    def metric(a: Tensor, b: Tensor) -> Tensor:
        arcs = q.angle(a, b) / 2
        return (weights.to(a.device) / 2 * arcs.square()).sum(-1).sqrt()

    return metric


def _neighbourhood(tree: JointTree, joint: int) -> list[int]:
    """The joint itself, and then its parent and children, without the root."""
    adjacent = [tree.parents[joint], *tree.children(joint)]
    return [joint, *(other for other in adjacent if other > 0)]


def _argmax(scores: Tensor) -> Tensor:
    """Along rows. On the CPU, numpy's is several times faster than torch's."""
    return torch.from_numpy(scores.numpy().argmax(-1)) if scores.is_cpu else scores.argmax(-1)


class Bank:
    """Corpus poses laid out so that a search is a matrix product."""

    def __init__(self, tree: JointTree, poses: Tensor) -> None:
        self.tree = tree
        self.poses = poses
        self.matrices = q.to_matrix(poses).flatten(-2)  # (poses, joints, 9)
        self.neighbourhoods = [_neighbourhood(tree, joint) for joint in range(len(tree))]
        # For each joint, the matrices of its neighbourhood, with a column a pose.
        self.columns = [self.matrices[:, joints].flatten(1).T.contiguous() for joints in self.neighbourhoods]

    def distance(self, samples: Tensor, sources: Tensor, metric: Metric) -> Tensor:
        """To the nearest pose: a shortlist by chord length, and each sample's source, ranked by `metric`."""
        closeness = q.to_matrix(samples).flatten(1) @ self.matrices.flatten(1).T
        shortlist = closeness.topk(min(_SHORTLIST, len(self.poses))).indices
        candidates = torch.cat([self.poses[shortlist], sources[:, None]], 1)
        return metric(samples[:, None], candidates).amin(-1)

    def excess(self, samples: Tensor, sources: Tensor, moved: Tensor) -> Tensor:
        """For the `moved` joints: the angle to the nearest rotation that goes with the joints around them."""
        nearest = sources.clone()
        sampled = q.to_matrix(samples).flatten(-2)
        context = _CONTEXT * q.to_matrix(sources).flatten(-2)
        for joint, (_, *adjacent) in enumerate(self.neighbourhoods):
            rows = moved[:, joint].nonzero()[:, 0]
            query = torch.cat([sampled[rows, joint], context[rows][:, adjacent].flatten(1)], 1)
            best = _argmax(query @ self.columns[joint])
            nearest[rows, joint] = self.poses[best, joint]
        return torch.minimum(q.angle(samples, nearest), q.angle(samples, sources))
