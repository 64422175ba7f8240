"""Points of the skin stay outside some solids."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....collision.obstacles import Solid
from ....geometry.matrices import Array, Indices, apply, length, unit
from ..terms import Inequalities


def gaps_to(solids: Sequence[Solid], points: Array, within: float) -> tuple[Array, Array]:
    """The signed distances (...) of points (..., 3), at most `within`, and the directions in which they grow."""
    flat = points.reshape(-1, 3)
    gaps, directions = np.full(len(flat), within), np.zeros_like(flat)
    for solid in solids:
        near, nearest, normals = solid.nearest(flat, within)
        offsets = flat[near] - nearest
        signs = np.where((offsets * normals).sum(1) < 0, -1, 1)
        is_nearer = signs * length(offsets) < gaps[near]
        gaps[near[is_nearer]] = (signs * length(offsets))[is_nearer]
        directions[near[is_nearer]] = unit(signs[:, None] * offsets + 1e-6 * within * normals)[is_nearer]
    return gaps.reshape(points.shape[:-1]), directions.reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Outside:
    solids: Sequence[Solid]
    joints: Indices  # (parts,)
    offsets: Array  # (parts, points, 3): in each joint's axes
    horizon: float  # in the rig's units, as is the next; a step may move no point further
    clearance: float
    nearest: int = 4  # the points of each part that count

    def points(self, posture: Posture) -> Array:
        """(..., parts, points, 3)."""
        frames = posture.frames[..., self.joints, None, :, :]
        return apply(frames[..., :3, :3], self.offsets) + frames[..., :3, 3]

    def gaps(self, posture: Posture) -> tuple[Array, Array]:
        return gaps_to(self.solids, self.points(posture), self.horizon)

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        gaps, directions = self.gaps(posture)
        chosen = gaps.argsort(-1)[..., : self.nearest]
        points, directions = (
            np.take_along_axis(values, chosen[..., None], -2).reshape(*gaps.shape[:-2], -1, 3)
            for values in (self.points(posture), directions)
        )
        jacobian = body.directional_jacobian(posture, self.joints.repeat(chosen.shape[-1]), points, directions)
        bounds = (self.clearance - np.take_along_axis(gaps, chosen, -1)) / body.metre
        return Inequalities(jacobian, bounds.reshape(jacobian.shape[:-1]))
