"""What a body must keep out of."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.matrices import Array, Indices, length

Triangles = tuple[Array, Indices]  # vertices, and indices into them
_WORTH_CULLING = 4000  # triangles


def part_of(triangles: Triangles, chosen: Indices) -> Triangles:
    used, renumbered = np.unique(triangles[1][chosen], return_inverse=True)
    return triangles[0][used], renumbered.reshape(-1, 3)


def within_reach(a: Triangles, b: Triangles) -> list[tuple[Indices, Triangles]]:
    """Of each set, the triangles that are near enough to cross the other, by number and as a set."""
    if len(a[1]) + len(b[1]) < _WORTH_CULLING:
        return [(np.arange(len(own[1])), own) for own in (a, b)]
    corners = [vertices[triangles] for vertices, triangles in (a, b)]
    reach = sum(float(length(own[:, 1:] - own[:, :1]).max()) for own in corners)
    trees = [cKDTree(own[:, 0], balanced_tree=False, compact_nodes=False) for own in corners]
    gaps = [
        tree.query(own[:, 0], distance_upper_bound=reach)[0]
        for own, tree in zip(corners, trees[::-1], strict=True)
    ]
    chosen = [np.flatnonzero(np.isfinite(own)) for own in gaps]
    return [(own, part_of(triangles, own)) for own, triangles in zip(chosen, (a, b), strict=True)]


class Obstacle(Protocol):
    @property
    def sphere(self) -> Array:
        """The centre and radius of one that holds it, (4,)."""

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        """Which points are this near, and for those the nearest point of the surface and its normal."""

    def crossed(self, triangles: Triangles) -> Indices:
        """Which of the triangles pass through the surface."""


@dataclass(frozen=True)
class Plane:
    """A floor."""

    origin: Array
    normal: Array
    sphere = np.array([0, 0, 0, np.inf])

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        heights = (points - self.origin) @ self.normal
        near = np.flatnonzero(heights < within)
        return near, points[near] - heights[near, None] * self.normal, np.tile(self.normal, (len(near), 1))

    def crossed(self, triangles: Triangles) -> Indices:
        return np.flatnonzero(((triangles[0] - self.origin) @ self.normal < 0)[triangles[1]].any(1))
