"""A body as one convex hull for each joint, for all frames of a take at once.

Hulls are coarser than `skin`, and know how deep an overlap is however deep it goes. Lengths are in metres of an
adult, in the joint's own frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from ..body.human import HUMAN, SPINE
from ..geometry.matrices import Array, Indices, Mask, Y, apply, length, transposed, unit

_DIRECTION_COUNT = 64
_CUT_COSINE = 0.6  # a face that looks along a bone by more than this is where the next part joins on
_BULK_PERCENTILE = 97
_BEYOND_BULK = 0.02  # metres; what sticks out further is thin, such as a tail or a braid, and is left out
_THICKNESS = 1e-4  # metres, so that a flat part has a hull too
_CHUNK = 2000  # points that are set against all faces at a time
_TRUNK = [0, *map(HUMAN.index, SPINE)]


def even_directions(count: int) -> Array:
    """A Fibonacci lattice on the sphere, (count, 3)."""
    heights = np.linspace(-1, 1, count)
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), heights, radii * np.sin(angles)])


_DIRECTIONS = even_directions(_DIRECTION_COUNT)


def outermost(points: Array) -> Indices:
    """Those of the points that are furthest out in some direction."""
    return np.unique((points @ _DIRECTIONS.T).argmax(0))


def spread_out(points: Array, count: int) -> Indices:
    """Farthest point sampling."""
    chosen = [int(length(points - points.mean(0)).argmax())]
    distances = np.full(len(points), np.inf)
    for _ in range(count - 1):
        distances = np.minimum(distances, length(points - points[chosen[-1]]))
        chosen.append(int(distances.argmax()))
    return np.unique(chosen)


def bulk_of(points: Array) -> Array:
    extents = points @ _DIRECTIONS.T
    limits = np.percentile(extents, _BULK_PERCENTILE, axis=0) + _BEYOND_BULK
    return points[(extents <= limits).all(1)]


def _cuts(joint: int) -> Array:
    """The directions in which a joint's part goes on as another, (cuts, 3)."""
    if joint in _TRUNK[:-1]:
        return np.array([Y, -Y])
    if HUMAN.opposites[joint] == joint:
        return -Y[None]
    along_bone = HUMAN.offsets[(HUMAN.children(joint) or [joint])[0]]
    return -unit(np.array([along_bone]))


@dataclass(frozen=True, eq=False)
class Hull:
    corners: Array  # (corners, 3)
    normals: Array  # (faces, 3)
    offsets: Array  # (faces,)
    is_skin: Mask  # (faces,): the others lie inside the body, and are no way out

    @cached_property
    def centre(self) -> Array:
        """Of its bounding box."""
        return (self.corners.min(0) + self.corners.max(0)) / 2

    @cached_property
    def size(self) -> Array:
        return np.ptp(self.corners, axis=0)

    @cached_property
    def radius(self) -> float:
        return float(length(self.corners - self.centre).max())

    def gaps(self, points: Array) -> tuple[Array, Array]:
        """The signed distances (...) of points (..., 3), and the directions in which they grow."""
        heights = points @ self.normals.T - self.offsets
        faces = heights.argmax(-1)
        is_inside = np.take_along_axis(heights, faces[..., None], -1)[..., 0] < 0
        faces[is_inside] = np.where(self.is_skin, heights[is_inside], -np.inf).argmax(-1)
        return np.take_along_axis(heights, faces[..., None], -1)[..., 0], self.normals[faces]


def hull_around(points: Array, joint: int) -> Hull:
    """Of the skin of one of a human's joints, (points, 3)."""
    corners = points[outermost(points)]
    thickened = np.concatenate([corners, corners[0] + _THICKNESS * np.eye(3), corners[:1] - _THICKNESS])
    normals = np.unique(ConvexHull(thickened).equations[:, :3].round(6), axis=0)
    is_skin = (normals @ _cuts(joint).T).max(1) < _CUT_COSINE
    return Hull(thickened, normals, (points @ normals.T).max(0), is_skin | ~is_skin.any())


@dataclass(frozen=True, eq=False)
class Hulls:
    parts: dict[int, Hull]  # by the joints that have skin
    outlines: dict[int, Array]  # points that cover each part, (frames, points, 3); a hand's follow its fingers

    def during(self, frames: slice | Indices) -> "Hulls":
        outlines = {
            joint: points if len(points) == 1 else points[frames] for joint, points in self.outlines.items()
        }
        return Hulls(self.parts, outlines)

    def beside(self, other: "Hulls", sizes: Sequence[float]) -> "Hulls":
        """Of two humans in one world, each times its size. The other's joints are numbered on from these."""
        parts: dict[int, Hull] = {}
        outlines: dict[int, Array] = {}
        for first, hulls, size in zip((0, len(HUMAN)), (self, other), sizes, strict=True):
            for joint, hull in hulls.parts.items():
                parts[first + joint] = Hull(size * hull.corners, hull.normals, size * hull.offsets, hull.is_skin)
            outlines |= {first + joint: size * points for joint, points in hulls.outlines.items()}
        return Hulls(parts, outlines)

    def outline(self, joint: int, transforms: Array) -> Array:
        """In the world, (frames, points, 3), from the joints' `transforms` (frames, joints, 4, 4)."""
        own = transforms[:, joint]
        return self.outlines.get(joint, np.zeros((1, 1, 3))) @ own[:, :3, :3].swapaxes(1, 2) + own[:, None, :3, 3]

    def lowest_point(self, joints: Sequence[int], transforms: Array) -> Array:
        """Of some joints' skin, in the frame of the first, (frames, 3). One that has none counts as a point."""
        points = np.concatenate([self.outline(joint, transforms) for joint in joints], 1)
        lowest = points[np.arange(len(points)), points[..., 1].argmin(1)]
        own = transforms[:, joints[0]]
        return apply(transposed(own[:, :3, :3]), lowest - own[:, :3, 3])

    def lowest(self, transforms: Array) -> Array:
        """How far down each joint's skin goes, (frames, joints). One that has none counts as a point."""
        heights = transforms[..., 1, 3].copy()
        for joint, points in self.outlines.items():
            heights[:, joint] += (points @ transforms[:, joint, 1, :3, None])[..., 0].min(1)
        return heights

    def nearest(self, points: Array, joint: int, transforms: Array, within: float) -> tuple[Array, Array, Array]:
        """Of `points` (frames, points, 3), the one that is nearest to a joint's part, or deepest in it.

        Returns its gap (frames,), which is infinite if it is clearly not `within` that distance, itself
        (frames, 3), and the direction in which its gap grows (frames, 3).
        """
        hull = self.parts[joint]
        rotations, origins = transforms[:, joint, :3, :3], transforms[:, joint, :3, 3]
        local = (points - origins[:, None]) @ rotations
        is_in_box = (np.abs(local - hull.centre) < hull.size / 2 + within).all(-1)
        gaps = np.full(is_in_box.shape, np.inf)
        normals = np.zeros_like(local)
        near = np.nonzero(is_in_box)
        for first in range(0, len(near[0]), _CHUNK):
            chunk = tuple(indices[first : first + _CHUNK] for indices in near)
            gaps[chunk], normals[chunk] = hull.gaps(local[chunk])
        deepest = np.arange(len(points)), gaps.argmin(1)
        return gaps[deepest], points[deepest], (rotations @ normals[deepest][..., None])[..., 0]
