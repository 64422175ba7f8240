"""Blender's meshes as triangles, the exact test between them, and a cache that notices edits."""

import gc
import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import bpy
import numpy as np
from bpy.types import Mesh, Object
from mathutils.bvhtree import BVHTree

from ...collision.obstacles import Triangles, within_reach
from ...geometry.matrices import Array, Indices
from ..armature.bones import floats
from ..caches import cleared_on_exit

T = TypeVar("T")
_cache: OrderedDict[Hashable, tuple[Hashable, Any]] = cleared_on_exit(OrderedDict())
_CACHED = 500


def _drop_deleted_objects() -> None:
    """An owner that is a number is an object's session_uid. A character's shapes are large, and go with it."""
    owners = {owner for owner in _cache if isinstance(owner, int)}
    for deleted in owners - {obj.session_uid for obj in bpy.data.objects}:
        del _cache[deleted]


def cached(owner: Hashable, stamp: Hashable, make: Callable[[], T]) -> T:
    """One thing for each owner, made again when its stamp changes."""
    if owner not in _cache or _cache[owner][0] != stamp:
        _cache[owner] = stamp, make()
        if isinstance(owner, int):
            _drop_deleted_objects()
    _cache.move_to_end(owner)
    if len(_cache) > _CACHED:
        _cache.popitem(last=False)
    return _cache[owner][1]


def content_stamp(mesh: Mesh) -> Hashable:
    corners = np.empty(len(mesh.loops), np.int32)
    mesh.loops.foreach_get("vertex_index", corners)
    return len(mesh.polygons), zlib.crc32(corners.data), zlib.crc32(floats(mesh.vertices, "co", 3).data)


def relative_to(armature: Object, obj: Object) -> Array:
    return np.array(armature.matrix_world.inverted_safe() @ obj.matrix_world, float)


def triangles_of(mesh: Mesh, matrix: Array) -> Triangles:
    """Transformed, still facing outward, and without those that have a corner that is not a number."""
    corners = np.empty(3 * len(mesh.loop_triangles), np.int32)
    mesh.loop_triangles.foreach_get("vertices", corners)
    triangles = corners.reshape(-1, 3).astype(np.intp)
    if np.linalg.det(matrix) < 0:
        triangles = triangles[:, ::-1]
    vertices = floats(mesh.vertices, "co", 3) @ matrix[:3, :3].T + matrix[:3, 3]
    is_finite = np.isfinite(vertices).all(1)
    return np.where(is_finite[:, None], vertices, 0), triangles[is_finite[triangles].all(1)]


def tree_of(triangles: Triangles) -> BVHTree:
    collecting = gc.isenabled()
    gc.disable()  # so many short-lived lists would set off a full collection, which takes longer than a drag step
    try:
        return BVHTree.FromPolygons(triangles[0].tolist(), triangles[1].tolist(), all_triangles=True)
    finally:
        if collecting:
            gc.enable()


def overlap(a: Triangles, b: Triangles) -> Indices:
    """The pairs of triangles that cross, (pairs, 2)."""
    (indices_a, near_a), (indices_b, near_b) = within_reach(a, b)
    if not len(indices_a) or not len(indices_b):
        return np.zeros((0, 2), int)
    hits = np.array(tree_of(near_a).overlap(tree_of(near_b)), int).reshape(-1, 2)
    return np.stack([indices_a[hits[:, 0]], indices_b[hits[:, 1]]], 1)
