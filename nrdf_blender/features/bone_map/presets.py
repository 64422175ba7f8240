"""Bone maps as files, for other characters with the same rig."""

import dataclasses
from pathlib import Path

from bpy.types import Object

from ...errors import NrdfError
from ...formats.bone_map import StoredMap, read_map, write_map
from ...scene.armature.channels import is_object
from ...scene.character.mapping import humanoid_bones, mapping_of, stored_map


def _missing_bones(armature: Object, preset: StoredMap) -> list[str]:
    bones = armature.data.bones
    needed = list(preset.bones.values())
    calibrated = list(preset.neutral or ())
    # Some calibrated bones may be extras, such as hair, that this character lacks. All of them may not.
    if not any(name in bones for name in calibrated):
        needed += calibrated
    return [name for name in dict.fromkeys(needed) if name and name not in bones]


def load_preset(armature: Object, path: Path) -> None:
    """If it does not fit, the map stays as it was."""
    preset = read_map(path).for_bones(armature.data.bones.keys())
    if missing := _missing_bones(armature, preset):
        raise NrdfError(f'{path.name} is for another rig: "{armature.name}" lacks {", ".join(missing)}')
    before = armature.nrdf.bone_map
    armature.nrdf.bone_map = preset.to_text()
    if problem := mapping_of(armature).problem:
        armature.nrdf.bone_map = before
        raise NrdfError(f"{path.name}: {problem}")


def save_preset(armature: Object, path: Path) -> None:
    """With every joint's bone, whether it was found or chosen."""
    bones = {joint: bone for joint, bone in humanoid_bones(armature).items() if not is_object(armature, bone)}
    write_map(dataclasses.replace(stored_map(armature), bones=bones), path)
