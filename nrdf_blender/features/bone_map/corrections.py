"""Correcting by hand which bone is which joint, and which pose is neutral."""

import dataclasses

from bpy.types import Object

from ...body.human import HUMAN
from ...errors import NrdfError
from ...rig.calibration import is_upright
from ...scene.character import mapping
from ...scene.character.mapping import humanoid_bones, mapping_of, present_rotations, stored_map


def _store_bones(armature: Object, bones: dict[str, str]) -> None:
    armature.nrdf.bone_map = dataclasses.replace(stored_map(armature), bones=bones).to_text()


def set_joint(armature: Object, joint: str, bone: str) -> str:
    """If another joint has that bone, the two trade places. Returns why the map is not usable yet, or ""."""
    if bone and bone not in armature.data.bones:
        raise NrdfError(f'"{armature.name}" has no bone "{bone}"')
    old = mapping_of(armature).bones
    new = dict(old)
    for other_joint, other_bone in old.items():
        if bone and other_bone == bone:
            new[other_joint] = old[joint]
    new[joint] = bone
    _store_bones(armature, new)
    return mapping_of(armature).problem


def swap_sides(armature: Object) -> None:
    names = list(humanoid_bones(armature).values())
    swapped = {joint: names[opposite] for joint, opposite in zip(HUMAN.names, HUMAN.opposites, strict=True)}
    _store_bones(armature, swapped)


def calibrate_from_pose(armature: Object) -> None:
    """Takes the present pose as the neutral one. If it will not do, the map stays as it was."""
    rotations, rig_pose = present_rotations(armature)
    before = armature.nrdf.bone_map
    armature.nrdf.bone_map = dataclasses.replace(stored_map(armature), neutral=rotations).to_text()
    result = mapping_of(armature)
    if result.binding is None or not is_upright(result.skeleton, result.binding.bones, rig_pose):
        armature.nrdf.bone_map = before
        cause = result.problem or "the pose does not stand upright. Put it in a T or A pose first"
        raise NrdfError(f'"{armature.name}": {cause}')


def reset(armature: Object) -> None:
    armature.nrdf.bone_map = ""
    mapping.forget()
