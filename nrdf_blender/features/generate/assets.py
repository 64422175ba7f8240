"""Poses as assets in Blender's own library."""

import bpy
import numpy as np
from bpy.types import Action

from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation import keys
from ...scene.character.character import Character
from . import gallery


def save_pose(character: Character, name: str, pixels: Array) -> Action:
    """The present pose of the body's controls, in the current file."""
    action, bones, controls = bpy.data.actions.new(name), character.armature.pose.bones, character.controls
    placed = {bone.name for ik in controls.limbs for bone in (ik.target, ik.pole) if bone}
    placed |= {controls.root.name} if controls.root else set()
    curves = compat.curves_of_new_action(action, character.armature.name)
    for bone, own in (key for part in (character, *character.hands()) for key in part.controls.channels()):
        for index, value in enumerate(getattr(bones[bone], own) if own != "location" or bone in placed else ()):
            curve = curves(bones[bone].path_from_id(own), index, bone)
            keys.write_keys(curve, keys.new_keys(np.ones(1), np.array([value])))
    action.asset_mark()
    gallery.paint(action.preview_ensure(), pixels)
    return action
