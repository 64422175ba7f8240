"""Which of a rig's bones decide its pose. A new action has to key them all, whatever an old one left there."""

import contextlib
from collections.abc import Iterator

import numpy as np
from bpy.types import PoseBone

from ..animation.actions import curves_of, property_curves
from ..animation.keys import points_of
from ..armature import channels
from ..armature.carrying import with_influences
from .character import Character
from .plain import is_plain
from .root_motion import root_bone

_MEANT_SCALE = 0.1  # a bone whose scale is further from 1 was made that size
_CONSTANT = 1e-4


def body_bones(character: Character, fingers: bool) -> set[PoseBone]:
    """Every bone that has a say in the pose, but for those that only a rig's mechanism moves."""
    armature = character.armature
    parts = (character, *character.hands(fingers))
    bones = {bone for part in parts for bone in part.line()} - {armature}
    if is_plain(character):
        return bones | {*character.controls.twisters.values()}
    controls = {bone for part in parts for bone in part.controls.bones()} - {armature}
    controls |= set(filter(None, [root_bone(character)]))
    links = {link for ik in character.controls.limbs for link in ik.chain}
    controls -= {link for link in links - bones if not link.custom_shape and link.matrix_basis.is_identity}
    moving = with_influences(armature, bones | controls)
    return controls | {
        bone for bone in moving if bone.custom_shape or (bone.parent is None and not bone.constraints)
    }


def unscaled_bones(character: Character) -> set[PoseBone]:
    """Those whose scale belongs to the old motion, and not to the character's build."""
    curves = curves_of(character.armature)
    scaled = {bone: np.abs(np.subtract(bone.scale, 1)).max() for bone in body_bones(character, fingers=True)}
    animated = {
        bone
        for bone in scaled
        if any(np.ptp(points_of(own)[:, 1]) > _CONSTANT for own in property_curves(curves, bone, "scale"))
    }
    return {bone for bone, off in scaled.items() if 0 < off < _MEANT_SCALE or (off and bone in animated)}


@contextlib.contextmanager
def at_rest(character: Character) -> Iterator[None]:
    armature = character.armature
    pose = channels.snapshot(armature)
    placement = armature.matrix_basis.copy()
    try:
        bones = body_bones(character, fingers=True)
        scales = {bone: bone.scale.copy() for bone in bones - unscaled_bones(character)}
        channels.clear(bones)
        for bone, scale in scales.items():
            bone.scale = scale
        character.context.view_layer.update()
        yield
    finally:
        channels.restore(armature, pose)
        if armature.matrix_basis != placement:
            armature.matrix_basis = placement
        character.context.view_layer.update()
