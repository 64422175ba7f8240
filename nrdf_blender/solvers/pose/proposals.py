"""Samples of the normalising flow on a character's own joints, and the order in which to offer them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from ...body.articulation import Articulation
from ...body.hinges import on_hinges
from ...body.kinematics import local_to_world
from ...body.proportions import proportions_of
from ...geometry.matrices import Array, Mask, length, transform
from ...priors.pose_flow import Hints, PoseFlow
from ...priors.tensors import to_numpy

TEMPERATURE = 0.75  # of the flow; below 1, its samples keep to likelier poses
DENSITY_WEIGHT = 0.1  # of a sample's log-density, against its squared errors
_DISTINCT_DISTANCE = 0.09  # metres between two poses' joints, on average, at which they look different
_DUPLICATE_COST = 60  # added for a pose that is the same as one already offered, in the units of `costs`


@dataclass(frozen=True, eq=False)
class Proposer:
    flow: PoseFlow
    body: Articulation
    axes: Array  # the hints' left, up and forward, in the rig's space

    def sample(
        self, points: Array, seen: Mask, flat: bool, grounded: bool, count: int, seed: int, temperature: float
    ) -> tuple[Array, Array]:
        """Poses (rows, count, joints, 3, 3) and their log-densities (rows, count), for rows of `Hints`.

        `points` is (rows, joints, 3) and `seen` is (rows, joints).
        """
        rows = len(points)
        proportions = torch.tensor(proportions_of(self.body.offsets)).float()
        hints = Hints(
            points=torch.tensor(points).float(),
            seen=torch.tensor(seen),
            flat=torch.full((rows,), flat),
            grounded=torch.full((rows,), grounded),
            proportions=proportions.expand(rows, -1),
        )
        random = torch.Generator().manual_seed(seed)
        quats, log_densities = self.flow.sample(hints, count, random, temperature)

        poses = on_hinges(to_numpy(quats.unflatten(0, (rows, count))))
        poses[:, :, 0] = self.axes @ poses[:, :, 0]
        return poses, log_densities.cpu().double().numpy().reshape(rows, count)

    def frames(self, poses: Array) -> Array:
        """Each joint's transform, (..., joints, 4, 4), with the root at zero."""
        local = transform(poses, self.body.offsets)
        return local_to_world(self.body.tree.parents, local)


def likeliest_first(points: Array, costs: Array) -> Iterator[int]:
    """Indices of poses with joints at `points` (poses, joints, 3), in metres: the cheapest new one next."""
    distance_to_chosen = np.full(len(points), np.inf)
    remaining = np.ones(len(points), bool)
    while remaining.any():
        similarity = (1 - distance_to_chosen / _DISTINCT_DISTANCE).clip(0)
        total_costs = costs + _DUPLICATE_COST * similarity
        index = int(np.where(remaining, total_costs, np.inf).argmin())

        remaining[index] = False
        distance = length(points - points[index]).mean(-1)
        distance_to_chosen = np.minimum(distance_to_chosen, distance)
        yield index
