"""An armature's obstacles, in its own space."""

import itertools
from collections.abc import Hashable, Iterator

import numpy as np
from bpy.types import Context, Mesh, Object
from mathutils import Matrix

from ...collision.obstacles import Obstacle, Plane, Triangles, part_of
from ...geometry.matrices import Array, Indices, Z, length, transform
from ..armature.bones import up_of
from ..selection import obstacle_objects
from . import mesh_data


class _Shape:
    """A mesh at its size, but neither rotated nor moved, so that moving it costs nothing."""

    def __init__(self, mesh: Mesh, stretch: Array) -> None:
        vertices, triangles = mesh_data.triangles_of(mesh, transform(stretch, (0, 0, 0)))
        self.tree = mesh_data.tree_of((vertices, triangles))
        self.low = vertices.min(0)
        self.high = vertices.max(0)


class _Placed:
    """A shape as an `Obstacle`. Queries are taken into the shape's space, and answers back."""

    def __init__(self, shape: _Shape, rotation: Array, location: Array) -> None:
        self.shape = shape
        self.rotation = rotation
        self.location = location
        centre = rotation @ (shape.low + shape.high) / 2 + location
        radius = length(shape.high - shape.low) / 2
        self.sphere = np.append(centre, radius)

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        shape = self.shape
        points = (points - self.location) @ self.rotation
        in_box = np.flatnonzero(((points > shape.low - within) & (points < shape.high + within)).all(1))
        hits = list(map(shape.tree.find_nearest, points[in_box].tolist(), itertools.repeat(within)))
        is_near = np.array([hit[2] is not None for hit in hits], bool)
        found = itertools.chain.from_iterable(
            point[:] + normal[:] for point, normal, _, _ in itertools.compress(hits, is_near)
        )
        nearest, normals = np.fromiter(found, float).reshape(-1, 2, 3).swapaxes(0, 1)
        return in_box[is_near], nearest @ self.rotation.T + self.location, normals @ self.rotation.T

    def crossed(self, triangles: Triangles) -> Indices:
        shape = self.shape
        vertices, faces = part_of(triangles, np.arange(len(triangles[1])))
        vertices = (vertices - self.location) @ self.rotation
        corners = vertices[faces]
        in_box = np.flatnonzero(((corners.max(1) >= shape.low) & (corners.min(1) <= shape.high)).all(1))
        if not len(in_box):
            return in_box
        hits = mesh_data.tree_of(part_of((vertices, faces), in_box)).overlap(shape.tree)
        return in_box[[hit for hit, _ in hits]]


def _placed(mesh: Mesh, content: Hashable, matrix: Array) -> Obstacle:
    """By the polar decomposition: the stretch goes into the cached shape, and the rotation stays outside."""
    left, scales, right = np.linalg.svd(matrix[:3, :3])
    stretch = right.T * scales @ right
    size = scales[0]
    proportions = stretch / (size or 1)
    key = content, f"{size:.4g}", tuple(proportions.round(4).ravel())
    shape = mesh_data.cached(key, None, lambda: _Shape(mesh, stretch))
    return _Placed(shape, left @ right, matrix[:3, 3])


def _meshes(context: Context, armature: Object) -> Iterator[tuple[Mesh, Matrix]]:
    """As they are shown, and then every mesh that they instance."""
    objects = obstacle_objects(armature)
    graph = context.evaluated_depsgraph_get()
    yield from ((obj.evaluated_get(graph).data, obj.matrix_world) for obj in objects if obj.type == "MESH")
    if any(obj.type != "MESH" or obj.modifiers or obj.is_instancer for obj in objects):
        for instance in graph.object_instances:
            if instance.is_instance and instance.object.type == "MESH" and instance.parent.original in objects:
                yield instance.object.data, instance.matrix_world


def obstacles_of(context: Context, armature: Object, space: Matrix) -> list[Obstacle]:
    """In the `space` that this takes to the world."""
    found: list[Obstacle] = []
    contents: dict[int, Hashable] = {}
    for mesh, world in _meshes(context, armature):
        matrix = np.array(space.inverted_safe() @ world, float)
        if len(mesh.polygons) and np.isfinite(matrix).all():
            if mesh.as_pointer() not in contents:
                contents[mesh.as_pointer()] = mesh_data.content_stamp(mesh)
            found.append(_placed(mesh, contents[mesh.as_pointer()], matrix))
    if armature.nrdf.use_floor:
        inward = np.array(space.inverted_safe(), float)
        found.append(Plane(inward[:3, :3] @ (armature.nrdf.floor_height * Z) + inward[:3, 3], up_of(space)))
    return found
