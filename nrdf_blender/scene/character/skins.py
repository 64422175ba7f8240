"""A character's own meshes as one skinned mesh at rest."""

from collections.abc import Hashable

import numpy as np
from bpy.types import Context, Mesh, Object
from scipy import sparse

from ...collision.surface import SkinnedMesh
from ...geometry.matrices import Array
from .. import rig_cache
from ..armature.bones import floats
from ..armature.correctives import is_corrective
from ..meshes import mesh_data
from ..selection import skinned_to, worn_by
from .character import Character
from .plain import is_plain

_SAMPLED_WEIGHTS, _GLANCED_WEIGHTS = 100, 6  # vertices
_FEWEST_PARTS = 4  # bones with a mesh on them; fewer carry props
_FALLBACK_WEIGHT = 1e-9  # it counts only where a vertex has no other
_LEAST_WEIGHT = 1e-4
_SINGULAR = 1e-12  # a determinant


def meshes_of(context: Context, armature: Object) -> list[Object]:
    """Those that it deforms, or else the parts that hang from its bones. Hidden ones count only if all are."""
    meshes = [obj for obj in context.scene.objects if obj.type == "MESH"]
    worn = [obj for obj in meshes if worn_by(obj) == armature and len(obj.data.polygons)]
    is_made_of_parts = len({obj.parent_bone for obj in worn}) >= _FEWEST_PARTS
    body = [obj for obj in worn if skinned_to(obj)] or worn * is_made_of_parts
    return [obj for obj in body if obj.visible_get()] or body


def _shape_values(obj: Object) -> tuple[float, ...]:
    """Of the shape keys that set the body's form, and do not follow its pose or the time."""
    keys = obj.data.shape_keys
    if keys is None or keys.animation_data:
        return ()
    return tuple(0.0 if key.mute else round(key.value, 2) for key in keys.key_blocks if not is_corrective(key))


def _modifiers(obj: Object) -> tuple[str, ...]:
    return tuple(m.type for m in obj.modifiers if m.show_viewport and m.type != "ARMATURE")


def _some_weights(obj: Object, count: int) -> Hashable:
    vertices = obj.data.vertices
    sample = range(0, len(vertices), 1 + len(vertices) // count)
    return tuple((group.group, group.weight) for index in sample for group in vertices[index].groups)


def stamp_of(armature: Object, obj: Object) -> Hashable:
    """Changes with the mesh, which is hashed again only after an edit. Of its weights, only a sample is read."""

    def content() -> Hashable:
        return mesh_data.content_stamp(obj.data), _some_weights(obj, _SAMPLED_WEIGHTS)

    at_a_glance = len(obj.data.vertices), _some_weights(obj, _GLANCED_WEIGHTS)
    shape = rig_cache.cached(armature, ("mesh", obj.session_uid), at_a_glance, content, mesh=obj)
    place = obj.matrix_local if obj.parent_type == "BONE" else mesh_data.relative_to(armature, obj)
    settings = _modifiers(obj), _shape_values(obj), tuple(obj.vertex_groups.keys())
    return obj.data.session_uid, shape, settings, (np.round(place, 3) + 0.0).tobytes()


def _fallback_bone(character: Character, obj: Object, index_of: dict[str, int]) -> int:
    """For vertices that no bone of the body moves: the mesh's parent bone or one above it, or the pelvis."""
    holder = character.armature.data.bones.get(obj.parent_bone) if obj.parent_type == "BONE" else None
    if holder:
        for bone in (holder, *holder.parent_recursive):
            if bone.name in index_of:
                return index_of[bone.name]
    return character.binding.bones[0]


def _weights(character: Character, obj: Object, mesh: Mesh) -> sparse.csr_matrix:
    """(vertices, bones), with rows that sum to 1."""
    count = len(mesh.vertices)
    index_of = {name: bone for bone, name in enumerate(character.binding.skeleton.names)}
    fallback = _fallback_bone(character, obj, index_of)
    entries = np.column_stack([np.arange(count), np.full(count, fallback), np.full(count, _FALLBACK_WEIGHT)])
    if skinned_to(obj):
        bone_of = {group.index: index_of[group.name] for group in obj.vertex_groups if group.name in index_of}
        painted = [
            (vertex.index, bone_of[entry.group], entry.weight)
            for vertex in mesh.vertices
            for entry in vertex.groups
            if entry.group in bone_of
        ]
        entries = np.concatenate([entries, np.reshape(painted, (-1, 3))])
    vertices, bones, values = entries.T
    weights = sparse.csr_matrix((values, (vertices.astype(int), bones.astype(int))), (count, len(index_of)))
    weights = sparse.csr_matrix(weights.multiply(1 / weights.sum(1)))
    weights.data[weights.data < _LEAST_WEIGHT] = 0
    weights.eliminate_zeros()
    return weights


def _unposed(vertices: Array, weights: sparse.csr_matrix, deformations: Array) -> Array:
    blends = (weights @ deformations.reshape(-1, 16)).reshape(-1, 4, 4)
    blends[np.abs(np.linalg.det(blends)) < _SINGULAR] = np.eye(4)
    return np.linalg.solve(blends[:, :3, :3], (vertices - blends[:, :3, 3])[..., None])[..., 0]


def _part(character: Character, obj: Object) -> SkinnedMesh:
    """A mesh that is mirrored, subdivided or shaped is read as it is shown, and its pose is taken off."""
    as_shown = bool(_modifiers(obj)) or any(_shape_values(obj)[1:]) or not skinned_to(obj)
    mesh = obj.evaluated_get(character.context.evaluated_depsgraph_get()).data if as_shown else obj.data
    is_posed = as_shown and all(m.show_viewport for m in obj.modifiers if m.type == "ARMATURE")
    place = character.located(obj) if is_posed else mesh_data.relative_to(character.armature, obj)
    vertices, triangles = mesh_data.triangles_of(mesh, place)
    weights = _weights(character, obj, mesh)
    if is_posed:
        vertices = _unposed(vertices, weights, character.deformations())
    return SkinnedMesh(vertices, triangles, weights)


def read_skin(character: Character, objects: list[Object]) -> SkinnedMesh:
    return joined([_part(character, obj) for obj in objects])


def joined(parts: list[SkinnedMesh]) -> SkinnedMesh:
    """Props come last."""
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    return SkinnedMesh(
        np.concatenate([part.vertices for part in parts]),
        np.concatenate([part.triangles + start for part, start in zip(parts, starts, strict=False)]),
        sparse.vstack([part.weights for part in parts]).tocsr(),
        sum(part.prop_vertices for part in parts),
    )


def needs_a_look(character: Character) -> bool:
    """Whether only Blender can tell where the skin is: the rig has a mechanism, or the skin is not linear."""
    armature = character.armature
    objects = meshes_of(character.context, armature)
    modifiers = [own for obj in objects for own in obj.modifiers if own.type == "ARMATURE"]
    if (
        not modifiers
        or not all(obj.visible_get() for obj in objects)
        or not all(own.show_viewport for own in modifiers)
    ):
        return False
    segments = np.ones(len(armature.data.bones), np.int32)
    armature.data.bones.foreach_get("bbone_segments", segments)
    return (
        segments.max() > 1 or any(own.use_deform_preserve_volume for own in modifiers) or not is_plain(character)
    )


class ShownSkin:
    """The vertices of `read_skin`, where Blender shows them."""

    def __init__(self, character: Character) -> None:
        self._character = character
        self._objects = meshes_of(character.context, character.armature)

    @property
    def count(self) -> int:
        return len(self.vertices())

    def vertices(self) -> Array:
        """In the rig's space."""
        depsgraph = self._character.context.evaluated_depsgraph_get()
        parts = []
        for obj in self._objects:
            place = self._character.located(obj)
            parts.append(
                floats(obj.evaluated_get(depsgraph).data.vertices, "co", 3) @ place[:3, :3].T + place[:3, 3]
            )
        return np.concatenate(parts)
