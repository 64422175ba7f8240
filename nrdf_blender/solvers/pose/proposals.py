"""Samples of the pose flow on a character's own joints, and the order in which to offer them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from ...body.articulation import Articulation
from ...body.kinematics import local_to_world
from ...body.proportions import proportions_of
from ...geometry.matrices import Array, Mask, length, transform
from ...priors.pose_flow import Hints, PoseFlow
from ...priors.tensors import to_numpy

_DIFFERENT = 0.09  # metres between two poses' joints, on average, at which they look different


@dataclass(frozen=True, eq=False)
class Proposer:
    flow: PoseFlow
    body: Articulation
    axes: Array  # the hints' left, up and forward, in the rig's space

    def sample(
        self, points: Array, seen: Mask, flat: bool, grounded: bool, count: int, seed: int, heat: float
    ) -> tuple[Array, Array]:
        """For hints (rows, joints, ...): poses (rows, count, joints, 3, 3), and their log-densities."""
        rows, build = len(points), torch.tensor(proportions_of(self.body.offsets)).float()
        flags = torch.full((rows,), flat), torch.full((rows,), grounded)
        hints = Hints(torch.tensor(points).float(), torch.tensor(seen), *flags, build.expand(rows, -1))
        quats, densities = self.flow.sample(hints, count, torch.Generator().manual_seed(seed), heat)
        poses = to_numpy(quats.unflatten(0, (rows, count)))
        poses[:, :, 0] = self.axes @ poses[:, :, 0]
        return poses, densities.cpu().double().numpy().reshape(rows, count)

    def frames(self, poses: Array) -> Array:
        """Each joint's transform, with the root at zero."""
        return local_to_world(self.body.tree.parents, transform(poses, self.body.offsets))


def likeliest_first(points: Array, costs: Array) -> Iterator[int]:
    """Of poses with joints at `points`, in metres: each time the cheapest that looks new."""
    nearest, left = np.full(len(points), np.inf), np.ones(len(points), bool)
    while left.any():
        alike = (1 - nearest / _DIFFERENT).clip(0)
        index = int(np.where(left, costs + 60 * alike, np.inf).argmin())
        nearest, left[index] = np.minimum(nearest, length(points - points[index]).mean(-1)), False
        yield index
