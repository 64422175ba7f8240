"""Poses as assets in Blender's own library."""

import bpy
import numpy as np
from bpy.types import Action

from ...geometry.matrices import Array
from ...scene import compat
from ...scene.animation import keys
from ...scene.armature import channels
from ...scene.character.character import Character
from ...scene.posing import gallery
from ...scene.posing.generator import Generator


def save_pose(character: Character, name: str, pixels: Array) -> Action:
    """The present pose of the body's controls, in the current file."""
    action = bpy.data.actions.new(name)
    new_curve = compat.curves_of_new_action(action, character.armature.name)
    movers = {bone.name for bone in character.controls.movers()}
    for part in (character, *character.hands()):
        for bone_name, property_name in part.controls.channels():
            if bone_name not in character.armature.pose.bones:  # Blender applies a pose asset to bones alone
                continue
            if property_name == "location" and bone_name not in movers:
                continue
            bone = character.armature.pose.bones[bone_name]
            for index, value in enumerate(getattr(bone, property_name)):
                curve = new_curve(bone.path_from_id(property_name), index, bone_name)
                keys.write_keys(curve, keys.new_keys(np.ones(1), np.array([value])))
    action.asset_mark()
    gallery.paint(action.preview_ensure(), pixels)
    return action


def save_entry(character: Character, entry: gallery.Entry, name: str) -> Action:
    """One of the gallery's poses. The character is left as it was."""
    before = channels.snapshot(character.armature)
    try:
        Generator(character).apply(entry.idea, with_correctives=False)
        return save_pose(character, name, entry.pixels)
    finally:
        channels.restore(character.armature, before)
