"""A body's mass, as points that its joints carry. Four of them have the centre and the inertia of any solid."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..geometry.matrices import Array, Indices, apply, cross

_TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])  # its covariance is the identity


@dataclass(frozen=True, eq=False)
class PointMasses:
    """`offsets` and `shares` have one row, or one for each frame of a take."""

    joints: Indices  # (points,)
    offsets: Array  # (rows, points, 3): in the joint's axes, in the motion's units
    shares: Array  # (rows, points), of the body's mass. What it holds comes on top of that

    def during(self, frames: slice | Indices) -> "PointMasses":
        offsets, shares = (
            values if len(values) == 1 else values[frames] for values in (self.offsets, self.shares)
        )
        return PointMasses(self.joints, offsets, shares)

    def places(self, transforms: Array) -> Array:
        """(frames, points, 3), from the joints' transforms (frames, joints, 4, 4)."""
        own = transforms[:, self.joints]
        return apply(own[..., :3, :3], self.offsets) + own[..., :3, 3]

    def centre(self, transforms: Array) -> Array:
        weights = self.shares / self.shares.sum(1, keepdims=True)
        return (weights[..., None] * self.places(transforms)).sum(1)

    def holding(self, joint: int, offsets: Array, shares: Array) -> "PointMasses":
        """With one more point, which has an offset (frames, 3) and a share (frames,) on each frame."""
        frames, points = len(shares), len(self.joints)
        return PointMasses(
            np.append(self.joints, joint),
            np.concatenate([np.broadcast_to(self.offsets, (frames, points, 3)), offsets[:, None]], 1),
            np.column_stack([np.broadcast_to(self.shares, (frames, points)), shares]),
        )


def solid_around(points: Array) -> tuple[float, Array]:
    """The volume of their convex hull, and four points of equal mass that stand for it."""
    inside = points.mean(0)
    try:
        faces = points[ConvexHull(points).simplices] - inside
    except QhullError:  # they are flat
        return 0.0, np.tile(inside, (len(_TETRAHEDRON), 1))
    volumes = np.abs((faces[:, 0] * cross(faces[:, 1], faces[:, 2])).sum(1)) / 6  # of the cone under each face
    shares, sums = volumes / volumes.sum(), faces.sum(1)
    centre = shares @ sums / 4
    moments = (np.einsum("f,fci,fcj->ij", shares, faces, faces) + (shares * sums.T) @ sums) / 20
    variances, axes = np.linalg.eigh(moments - np.outer(centre, centre))
    return float(volumes.sum()), inside + centre + _TETRAHEDRON * np.sqrt(variances.clip(0)) @ axes.T


def masses_in(skins: dict[int, Array]) -> tuple[PointMasses, float]:
    """Of an evenly dense body, from the points of each joint's skin in its own axes. Also returns its volume."""
    volumes, offsets = zip(*map(solid_around, skins.values()), strict=True)
    count = len(_TETRAHEDRON)
    shares = np.repeat(volumes, count) + np.finfo(float).tiny
    masses = PointMasses(np.repeat(list(skins), count), np.concatenate(offsets)[None], shares[None] / shares.sum())
    return masses, sum(volumes)
