"""Which hand and which prop the animator means."""

import bpy
import numpy as np
from bpy.types import Object

from ...collision.body_hulls import WRISTS
from ...errors import NrdfError
from ...scene.character.character import Character
from ...scene.character.holds import box_gap, palm_of
from ...scene.meshes.obstacles import solids_of
from ...scene.selection import skinned_to
from ...solvers.ik.constraints.outside import gaps_to

_NEARBY = 0.6  # metres of an adult


def gap_to(character: Character, wrist: int, prop: Object) -> float:
    """From the middle of the palm, in metres of an adult."""
    metre, solids = character.binding.metre, solids_of(character.context, [prop], character.space)
    gap = box_gap(character, prop, wrist)
    if not solids or gap > _NEARBY:
        return gap
    return float(gaps_to(solids, palm_of(character, wrist)[None], 2 * _NEARBY * metre)[0][0]) / metre


def _wrists(character: Character, bone: str) -> list[int]:
    """A finger stands for its hand."""
    names, wrists = character.binding.tree.names, [own for own in WRISTS if own in character.binding.mapped]
    if bone.startswith("@"):
        wrists = [wrist for wrist in wrists if names[wrist] == bone[1:]]
    elif bone:
        wrists = [
            wrist
            for wrist in wrists
            if bone in character.armature.data.bones and character.joint_near(bone) == wrist
        ]
    if not wrists:
        raise NrdfError(
            f'"{bone}" is no hand of "{character.armature.name}"' if bone else "The character has no hands"
        )
    return wrists


def _props(character: Character, name: str, wrists: list[int]) -> list[Object]:
    context = character.context
    if name:
        prop = bpy.data.objects.get(name)
        if prop is None or prop.name not in context.view_layer.objects:
            raise NrdfError(f'There is no object named "{name}" in this view layer')
        if character.armature in (prop, skinned_to(prop)):
            raise NrdfError(f'"{name}" is the character itself. Pick a prop')
        return [prop]
    meshes = [obj for obj in context.view_layer.objects if obj.type == "MESH" and obj.visible_get()]
    meshes = [obj for obj in meshes if skinned_to(obj) != character.armature]
    near = (obj for obj in meshes if min(box_gap(character, obj, wrist) for wrist in wrists) < _NEARBY)
    if found := [obj for obj in meshes if obj.select_get()] or list(near):
        return found
    raise NrdfError("No prop is near a hand. Select the prop, and then the character with Shift")


def hand_and_prop(character: Character, bone: str, name: str) -> tuple[int, Object]:
    """Of those that are named or selected, the nearest pair."""
    wrists = _wrists(character, bone)
    pairs = [(wrist, prop) for prop in _props(character, name, wrists) for wrist in wrists]
    if not all(np.isfinite(prop.matrix_world).all() for _, prop in pairs):
        raise NrdfError("The prop has a transform that is not a number")
    return pairs[0] if len(pairs) == 1 else min(pairs, key=lambda pair: gap_to(character, *pair))
