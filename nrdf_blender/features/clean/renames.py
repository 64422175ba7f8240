"""Blender follows a renamed bone only in the actions that are in use. A cleaned action tells its original."""

import re

import bpy
from bpy.types import Action, Object

from ...errors import NrdfError
from ...scene import compat

_BONE_PATH = re.compile(r'pose\.bones\["((?:[^"\\]|\\.)*)"\]')


def _bones_in(action: Action) -> list[str]:
    """In the order of their curves, which a copy keeps."""
    matches = (_BONE_PATH.match(curve.data_path) for curve in compat.all_fcurves(action))
    return list(dict.fromkeys(bpy.utils.unescape_identifier(match[1]) for match in matches if match))


def renamed_bones(armature: Object, original: Action, cleaned: Action) -> dict[str, str]:
    """The new name for each old one. Raises `NrdfError` if the two actions do not tell."""
    old_names, new_names = _bones_in(original), _bones_in(cleaned)
    gone = [name for name in old_names if name not in new_names and name not in armature.pose.bones]
    come = [name for name in new_names if name not in old_names]
    renames = dict(zip(gone, come, strict=False))
    if gone and [renames.get(name, name) for name in old_names] != new_names[: len(old_names)]:
        raise NrdfError(
            f'"{original.name}" has keys for the bone "{gone[0]}", which has been renamed. Rename it back'
        )
    return renames


def follow_renames(original: Action, renames: dict[str, str]) -> Action:
    """The original with the new names, or a copy if it is linked or something else plays it."""
    holders = [
        holder
        for obj in bpy.data.objects
        if (data := obj.animation_data)
        for holder in (data, *(strip for track in data.nla_tracks for strip in track.strips))
    ]
    if renames and (original.library or any(holder.action == original for holder in holders)):
        original = original.copy()
    for curve in compat.all_fcurves(original) if renames else ():
        match = _BONE_PATH.match(curve.data_path)
        if match and (name := renames.get(bpy.utils.unescape_identifier(match[1]))):
            curve.data_path = f'pose.bones["{bpy.utils.escape_identifier(name)}"]{curve.data_path[match.end() :]}'
            if curve.group:
                curve.group.name = name
    return original
