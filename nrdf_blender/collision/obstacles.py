"""What a body must keep out of."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.matrices import Array, Indices, length, unit

Triangles = tuple[Array, Indices]  # vertices (vertices, 3), and indices into them (triangles, 3)
_WORTH_CULLING = 4000  # triangles


def part_of(triangles: Triangles, chosen: Indices) -> Triangles:
    """The `chosen` triangles, with only the vertices that they use."""
    vertices, faces = triangles
    used, renumbered = np.unique(faces[chosen], return_inverse=True)
    return vertices[used], renumbered.reshape(-1, 3)


def _longest_edge(corners: Array) -> float:
    """Of those that leave the first corner of some triangles, (triangles, 3, 3)."""
    return float(length(corners[:, 1:] - corners[:, :1]).max())


def _points_near(points: Array, others: Array, within: float) -> Indices:
    tree = cKDTree(others, balanced_tree=False, compact_nodes=False)
    distances, _ = tree.query(points, distance_upper_bound=within)
    return np.flatnonzero(np.isfinite(distances))


def within_reach(a: Triangles, b: Triangles) -> list[tuple[Indices, Triangles]]:
    """A broad phase: of each set, the triangles that are near enough to cross the other, by index and as a set."""
    a_vertices, a_faces = a
    b_vertices, b_faces = b
    if len(a_faces) + len(b_faces) < _WORTH_CULLING:
        return [(np.arange(len(a_faces)), a), (np.arange(len(b_faces)), b)]

    # Two triangles can cross only if their first corners are within two edges of each other.
    a_corners = a_vertices[a_faces]
    b_corners = b_vertices[b_faces]
    reach = _longest_edge(a_corners) + _longest_edge(b_corners)
    a_near = _points_near(a_corners[:, 0], b_corners[:, 0], reach)
    b_near = _points_near(b_corners[:, 0], a_corners[:, 0], reach)
    return [(a_near, part_of(a, a_near)), (b_near, part_of(b, b_near))]


class Solid(Protocol):
    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        """Which points are this near, and for those the nearest point of the surface and its normal."""


class Obstacle(Solid, Protocol):
    @property
    def sphere(self) -> Array:
        """The centre and radius of a bounding sphere, (4,)."""

    def crossed(self, triangles: Triangles) -> Indices:
        """Which of the triangles pass through the surface."""

    def cast(self, points: Array, direction: Array) -> Array:
        """How far each point has to go along a unit direction to meet the surface, or NaN."""


@dataclass(frozen=True)
class Plane:
    """A floor."""

    origin: Array
    normal: Array
    sphere = np.array([0, 0, 0, np.inf])

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        heights = (points - self.origin) @ self.normal
        near = np.flatnonzero(heights < within)
        surface_points = points[near] - heights[near, None] * self.normal
        return near, surface_points, np.tile(self.normal, (len(near), 1))

    def crossed(self, triangles: Triangles) -> Indices:
        vertices, faces = triangles
        return np.flatnonzero(((vertices[faces] - self.origin) @ self.normal < 0).any(1))

    def cast(self, points: Array, direction: Array) -> Array:
        distances = (self.origin - points) @ self.normal / (direction @ self.normal or np.nan)
        return np.where(distances >= 0, distances, np.nan)


@dataclass(frozen=True)
class Ball:
    sphere: Array

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        offsets = points - self.sphere[:3]
        near = np.flatnonzero(length(offsets) < self.sphere[3] + within)
        return near, self.sphere[:3] + self.sphere[3] * unit(offsets[near]), unit(offsets[near])
