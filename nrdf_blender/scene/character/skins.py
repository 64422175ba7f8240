"""A character's own meshes as one skinned mesh at rest."""

from collections.abc import Hashable

import numpy as np
from bpy.types import Context, Mesh, Object
from scipy import sparse

from ...collision.surface import SkinnedMesh
from ...geometry.matrices import Array
from ..armature.correctives import is_corrective
from ..meshes import mesh_data
from ..selection import skinned_to, worn_by
from .character import Character

_SAMPLED_WEIGHTS = 100


def meshes_of(context: Context, armature: Object) -> list[Object]:
    """Those that it deforms, or else the parts that hang from its bones. Hidden ones count only if all are."""
    own = [
        o for o in context.scene.objects if o.type == "MESH" and worn_by(o) == armature and len(o.data.polygons)
    ]
    own = [obj for obj in own if skinned_to(obj)] or own
    return [obj for obj in own if obj.visible_get()] or own


def _shape_values(obj: Object) -> tuple[float, ...]:
    """Of the shape keys that set the body's form, and do not follow its pose or the time."""
    keys = obj.data.shape_keys
    if keys is None or keys.animation_data:
        return ()
    return tuple(round(key.value * (not key.mute), 2) for key in keys.key_blocks if not is_corrective(key))


def _modifiers(obj: Object) -> tuple[str, ...]:
    return tuple(m.type for m in obj.modifiers if m.show_viewport and m.type != "ARMATURE")


def stamp_of(armature: Object, obj: Object) -> Hashable:
    """Changes with the mesh. Of its weights, only a sample is read."""
    vertices = obj.data.vertices
    sample = range(0, len(vertices), 1 + len(vertices) // _SAMPLED_WEIGHTS)
    weights = tuple((group.group, group.weight) for index in sample for group in vertices[index].groups)
    place = obj.matrix_local if obj.parent_type == "BONE" else mesh_data.relative_to(armature, obj)
    shape = mesh_data.content_stamp(obj.data), _modifiers(obj), _shape_values(obj)
    return obj.data.session_uid, shape, tuple(obj.vertex_groups.keys()), weights, tuple(np.round(place, 3).ravel())


def _weights(character: Character, obj: Object, mesh: Mesh) -> sparse.csr_matrix:
    """A vertex that no bone of the body moves goes with the mesh's parent bone, or the pelvis."""
    skeleton, count = character.binding.skeleton, len(mesh.vertices)
    index = {name: bone for bone, name in enumerate(skeleton.names)}
    holder = character.armature.data.bones.get(obj.parent_bone) if obj.parent_type == "BONE" else None
    above = (index[b.name] for b in ([holder, *holder.parent_recursive] if holder else ()) if b.name in index)
    entries = [
        np.column_stack([np.arange(count), np.tile((next(above, character.binding.bones[0]), 1e-9), (count, 1))])
    ]
    bones = {group.index: index[group.name] for group in obj.vertex_groups if group.name in index}
    if skinned_to(obj):
        own = [(v.index, bones[g.group], g.weight) for v in mesh.vertices for g in v.groups if g.group in bones]
        entries.append(np.reshape(own, (-1, 3)))
    table = np.concatenate(entries)
    weights = sparse.csr_matrix((table[:, 2], table[:, :2].T.astype(int)), (count, len(index)))
    weights = sparse.csr_matrix(weights.multiply(1 / weights.sum(1)))
    weights.data[weights.data < 1e-4] = 0
    weights.eliminate_zeros()
    return weights


def _unposed(vertices: Array, weights: sparse.csr_matrix, deformations: Array) -> Array:
    blends = (weights @ deformations.reshape(-1, 16)).reshape(-1, 4, 4)
    blends[np.abs(np.linalg.det(blends)) < 1e-12] = np.eye(4)
    return np.linalg.solve(blends[:, :3, :3], (vertices - blends[:, :3, 3])[..., None])[..., 0]


def _part(character: Character, obj: Object) -> SkinnedMesh:
    """A mesh that is mirrored, subdivided or shaped is read as it is shown, and its pose is taken off."""
    as_shown = bool(_modifiers(obj)) or any(_shape_values(obj)[1:]) or not skinned_to(obj)
    mesh = obj.evaluated_get(character.context.evaluated_depsgraph_get()).data if as_shown else obj.data
    vertices, triangles = mesh_data.triangles_of(mesh, mesh_data.relative_to(character.armature, obj))
    weights = _weights(character, obj, mesh)
    if as_shown and all(m.show_viewport for m in obj.modifiers if m.type == "ARMATURE"):
        vertices = _unposed(vertices, weights, character.deformations())
    return SkinnedMesh(vertices, triangles, weights)


def read_skin(character: Character, objects: list[Object]) -> SkinnedMesh:
    parts = [_part(character, obj) for obj in objects]
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    return SkinnedMesh(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)]),
        sparse.vstack([part.weights for part in parts]).tocsr(),
    )
