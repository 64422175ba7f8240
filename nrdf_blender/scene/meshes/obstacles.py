"""An armature's obstacles, in its own space."""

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
    """A mesh at its size, but neither turned nor moved, so that moving it costs nothing."""

    def __init__(self, mesh: Mesh, stretch: Array) -> None:
        vertices, triangles = mesh_data.triangles_of(mesh, transform(stretch, (0, 0, 0)))
        self.tree, self.low, self.high = mesh_data.tree_of((vertices, triangles)), vertices.min(0), vertices.max(0)


class _Placed:
    def __init__(self, shape: _Shape, turn: Array, place: Array) -> None:
        self.shape, self.turn, self.place = shape, turn, place
        self.sphere = np.append(turn @ (shape.low + shape.high) / 2 + place, length(shape.high - shape.low) / 2)

    def nearest(self, points: Array, within: float) -> tuple[Indices, Array, Array]:
        shape, points = self.shape, (points - self.place) @ self.turn
        boxed = np.flatnonzero(((points > shape.low - within) & (points < shape.high + within)).all(1))
        hits = [shape.tree.find_nearest(point, within) for point in points[boxed].tolist()]
        near = np.array([hit[2] is not None for hit in hits], bool)
        found = np.array([hit[0][:] + hit[1][:] for hit in hits if hit[2] is not None]).reshape(-1, 2, 3)
        return boxed[near], found[:, 0] @ self.turn.T + self.place, found[:, 1] @ self.turn.T

    def crossed(self, triangles: Triangles) -> Indices:
        own = (triangles[0] - self.place) @ self.turn, triangles[1]
        corners = own[0][own[1]]
        boxed = np.flatnonzero(((corners.max(1) >= self.shape.low) & (corners.min(1) <= self.shape.high)).all(1))
        hits = mesh_data.tree_of(part_of(own, boxed)).overlap(self.shape.tree) if len(boxed) else []
        return boxed[[hit for hit, _ in hits]]


def _placed(mesh: Mesh, content: Hashable, matrix: Array) -> Obstacle:
    left, sizes, right = np.linalg.svd(matrix[:3, :3])
    stretch = right.T * sizes @ right
    key = content, f"{sizes[0]:.4g}", tuple((stretch / (sizes[0] or 1)).round(4).ravel())
    return _Placed(mesh_data.cached(key, None, lambda: _Shape(mesh, stretch)), left @ right, matrix[:3, 3])


def _meshes(context: Context, armature: Object) -> Iterator[tuple[Mesh, Matrix]]:
    """As they are shown, and then every mesh that they instance."""
    objects, graph = obstacle_objects(armature), context.evaluated_depsgraph_get()
    yield from ((obj.evaluated_get(graph).data, obj.matrix_world) for obj in objects if obj.type == "MESH")
    if any(obj.type != "MESH" or obj.modifiers or obj.is_instancer for obj in objects):
        for instance in graph.object_instances:
            if instance.is_instance and instance.object.type == "MESH" and instance.parent.original in objects:
                yield instance.object.data, instance.matrix_world


def obstacles_of(context: Context, armature: Object) -> list[Obstacle]:
    found: list[Obstacle] = []
    contents: dict[int, Hashable] = {}
    for mesh, world in _meshes(context, armature):
        matrix = np.array(armature.matrix_world.inverted_safe() @ world, float)
        if len(mesh.polygons) and np.isfinite(matrix).all():
            if mesh.as_pointer() not in contents:
                contents[mesh.as_pointer()] = mesh_data.content_stamp(mesh)
            found.append(_placed(mesh, contents[mesh.as_pointer()], matrix))
    if armature.nrdf.use_floor:
        inward = np.array(armature.matrix_world.inverted_safe(), float)
        found.append(Plane(inward[:3, :3] @ (armature.nrdf.floor_height * Z) + inward[:3, 3], up_of(armature)))
    return found
