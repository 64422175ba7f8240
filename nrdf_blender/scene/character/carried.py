"""The props that a character carries, as parts of its skin."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from scipy import sparse

from ...collision.proxies import proxy_of
from ...collision.surface import SkinnedMesh
from ...geometry.matrices import Array
from .. import rig_cache
from ..meshes import mesh_data
from ..props import is_carried_for_a_while, props_of
from ..selection import skinned_to
from .character import Character

_CELLS = (0.004, 0.012)  # metres of an adult, of a dense prop's stand-in
_LARGEST = 4.0  # metres of an adult; what is larger is scenery
_UNMOVED = 1e-3  # metres of an adult, and radians


@dataclass(frozen=True, eq=False)
class Carried:
    prop: Object
    joint: int
    at_rest: Array  # (4, 4): where it is in the rig's space when the rig is at rest
    stamp: Hashable

    def mesh(self, character: Character) -> SkinnedMesh:
        binding = character.binding
        shown = self.prop.evaluated_get(character.context.evaluated_depsgraph_get()).data
        vertices, triangles = proxy_of(
            mesh_data.triangles_of(shown, self.at_rest), *binding.metre * np.array(_CELLS)
        )
        weights = sparse.identity(len(binding.skeleton), format="csr")[[binding.bones[self.joint]] * len(vertices)]
        return SkinnedMesh(vertices, triangles, weights, len(vertices))


def _carried(character: Character, prop: Object, bone_name: str) -> Carried:
    binding, armature = character.binding, character.armature
    joint = character.joint_near(bone_name)
    bone = binding.bones[joint]
    at_rest = binding.skeleton.rest[bone] @ np.linalg.pinv(character.rig_pose()[bone]) @ character.located(prop)
    known = rig_cache.cached(armature, ("place", prop.session_uid), joint, lambda: at_rest, lasting=True)
    sizes = np.append(np.abs(at_rest[:3, :3]).max(0), binding.metre)
    if not (np.abs(known - at_rest)[:3] <= _UNMOVED * sizes).all():  # so that rounding is no change
        known[:] = at_rest
    content = rig_cache.cached(
        armature,
        ("mesh", prop.session_uid),
        len(prop.data.vertices),
        lambda: mesh_data.content_stamp(prop.data),
        prop,
    )
    return Carried(prop, joint, known, (content, len(prop.modifiers), joint, known.tobytes()))


def carried_by(character: Character, body: list[Object], for_now: bool) -> list[Carried]:
    """Unless it is `for_now`, only those that it never puts down. `body` are its own meshes."""
    found = []
    for prop, bone in props_of(character.context.scene, character.armature):
        is_a_prop = prop not in body and not skinned_to(prop) and len(prop.data.polygons)
        if is_a_prop and (for_now or not is_carried_for_a_while(prop)):
            own = _carried(character, prop, bone)
            size = np.ptp(np.array(prop.bound_box) @ own.at_rest[:3, :3].T, axis=0).max()
            found += [own] * bool(0 < size < _LARGEST * character.binding.metre)
    return found
