"""An armature's obstacles, in its own space."""

import itertools
from collections.abc import Hashable, Iterator

import bpy
import numpy as np
from bpy.types import Context, Mesh, Object
from mathutils import Matrix
from mathutils.bvhtree import BVHTree

from ...collision.obstacles import Obstacle, Plane, Triangles, part_of
from ...geometry.matrices import Array, Indices, Z, length, transform
from ..armature.bones import floats, up_of
from ..selection import ground_objects, obstacle_objects
from . import mesh_data

_SAME_SHAPE = 1e-4


class _Shape:
    """A mesh in its proportions, but neither rotated, moved nor sized, so that doing so costs nothing."""

    def __init__(self, mesh: Mesh, proportions: Array, owner: Object | None) -> None:
        """Blender builds the tree of an `owner` much faster by itself."""
        vertices = floats(mesh.vertices, "co", 3)
        if owner and np.allclose(proportions, np.eye(3), atol=_SAME_SHAPE) and np.isfinite(vertices).all():
            self.tree = BVHTree.FromObject(owner, bpy.context.evaluated_depsgraph_get())
        else:
            vertices, triangles = mesh_data.triangles_of(mesh, transform(proportions, (0, 0, 0)))
            self.tree = mesh_data.tree_of((vertices, triangles))
        self.low = np.array([column.min() for column in vertices.T])
        self.high = np.array([column.max() for column in vertices.T])


class _Placed:
    """A shape as an `Obstacle`. Queries are taken into the shape's space, and answers back."""

    def __init__(self, shape: _Shape, rotation: Array, location: Array, size: float) -> None:
        self.shape = shape
        self.size = size
        self.rotation = rotation
        self.location = location
        centre = size * rotation @ (shape.low + shape.high) / 2 + location
        radius = size * length(shape.high - shape.low) / 2
        self.sphere = np.append(centre, radius)

    def _inside(self, points: Array) -> Array:
        return (points - self.location) @ self.rotation / self.size

    def cast(self, points: Array, direction: Array) -> Array:
        shape = self.shape
        starts, along = self._inside(points), direction @ self.rotation
        sides = np.array([shape.low - _SAME_SHAPE, shape.high + _SAME_SHAPE])
        to_sides = (sides[:, None] - starts) / np.where(along, along, 1e-30)
        meets_box = to_sides.max(0).min(1) >= to_sides.min(0).max(1).clip(0)
        hits = map(shape.tree.ray_cast, starts[meets_box].tolist(), itertools.repeat(along.tolist()))
        distances = np.full(len(points), np.nan)
        distances[meets_box] = np.array([hit[3] for hit in hits], float)
        return self.size * distances

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        shape = self.shape
        points, within = self._inside(points), within / self.size
        in_box = np.flatnonzero(((points > shape.low - within) & (points < shape.high + within)).all(1))
        hits = list(map(shape.tree.find_nearest, points[in_box].tolist(), itertools.repeat(within)))
        is_near = np.array([hit[2] is not None for hit in hits], bool)
        found = itertools.chain.from_iterable(
            point[:] + normal[:] for point, normal, _, _ in itertools.compress(hits, is_near)
        )
        nearest, normals = np.fromiter(found, float).reshape(-1, 2, 3).swapaxes(0, 1)
        return in_box[is_near], self.size * nearest @ self.rotation.T + self.location, normals @ self.rotation.T

    def crossed(self, triangles: Triangles) -> Indices:
        shape = self.shape
        vertices, faces = part_of(triangles, np.arange(len(triangles[1])))
        vertices = self._inside(vertices)
        corners = vertices[faces]
        in_box = np.flatnonzero(((corners.max(1) >= shape.low) & (corners.min(1) <= shape.high)).all(1))
        if not len(in_box):
            return in_box
        hits = mesh_data.tree_of(part_of((vertices, faces), in_box)).overlap(shape.tree)
        return in_box[[hit for hit, _ in hits]]


def _placed(mesh: Mesh, owner: Object | None, content: Hashable, matrix: Array) -> Obstacle:
    """By the polar decomposition: the proportions go into the cached shape, and the rest stays outside."""
    left, scales, right = np.linalg.svd(matrix[:3, :3])
    size = scales[0] or 1
    proportions = right.T * scales @ right / size
    shape = mesh_data.cached(
        (content, tuple(proportions.round(4).ravel())), None, lambda: _Shape(mesh, proportions, owner)
    )
    return _Placed(shape, left @ right, matrix[:3, 3], size)


def _meshes(context: Context, objects: list[Object]) -> Iterator[tuple[Mesh, Matrix, Object | None]]:
    """As they are shown, and then every mesh that they instance."""
    graph = context.evaluated_depsgraph_get()
    yield from ((obj.evaluated_get(graph).data, obj.matrix_world, obj) for obj in objects if obj.type == "MESH")
    if any(obj.type != "MESH" or obj.modifiers or obj.is_instancer for obj in objects):
        for instance in graph.object_instances:
            if instance.is_instance and instance.object.type == "MESH" and instance.parent.original in objects:
                yield instance.object.data, instance.matrix_world, None


def solids_of(context: Context, objects: list[Object], space: Matrix) -> list[Obstacle]:
    """In the `space` that this takes to the world."""
    found: list[Obstacle] = []
    contents: dict[int, Hashable] = {}
    for mesh, world, owner in _meshes(context, objects):
        matrix = np.array(space.inverted_safe() @ world, float)
        if len(mesh.polygons) and np.isfinite(matrix).all():
            if mesh.as_pointer() not in contents:
                contents[mesh.as_pointer()] = mesh_data.content_stamp(mesh)
            found.append(_placed(mesh, owner, contents[mesh.as_pointer()], matrix))
    return found


def obstacles_of(context: Context, armature: Object, space: Matrix, only_ground: bool = False) -> list[Obstacle]:
    found = solids_of(context, ground_objects(armature) if only_ground else obstacle_objects(armature), space)
    if armature.nrdf.use_floor:
        inward = np.array(space.inverted_safe(), float)
        found.append(Plane(inward[:3, :3] @ (armature.nrdf.floor_height * Z) + inward[:3, 3], up_of(space)))
    return found
