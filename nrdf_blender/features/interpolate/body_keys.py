"""What the animator has keyed on a character's body."""

import numpy as np

from ...errors import NrdfError
from ...geometry.matrices import Array
from ...scene.animation import inbetween_record
from ...scene.animation.actions import curves_of
from ...scene.animation.playback import playing_strips
from ...scene.armature import channels
from ...scene.armature.channels import pose_bone
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from .keyed import KeyedProperty


def keyed_properties(part: Character) -> dict[Change, KeyedProperty]:
    """Every location and rotation that moves a body or a hand, whether it has keys or not."""
    armature = part.armature
    curves = curves_of(armature)
    paths_in_strips = {path for strip in playing_strips(armature) for path, _ in curves_of(strip)}
    wanted = set(part.controls.channels())
    for bone in part.line():
        wanted.add((bone.name, "location"))
        wanted.add((bone.name, channels.rotation_property(bone)))

    properties = {}
    for bone_name, name in sorted(wanted):
        keyed = KeyedProperty(curves, pose_bone(armature, bone_name), name, paths_in_strips)
        if not keyed.is_valid():
            raise NrdfError(
                f'Bone "{bone_name}" has a key that is not a number or no rotation. Clean Mocap repairs those'
            )
        properties[bone_name, name] = keyed
    return properties


def key_frames(character: Character, fingers: bool) -> tuple[Array, Array]:
    """The frames on which the animator has keyed the body, and those of them with a selected key."""
    with inbetween_record.trial(character.armature, keep=False):
        inbetween_record.remove(character.armature)
        parts = (character, *character.hands(fingers))
        properties = [keyed for part in parts for keyed in keyed_properties(part).values()]
    channel_keys = [channel for keyed in properties for channel in keyed.keys]
    if not channel_keys:
        return np.zeros(0), np.zeros(0)
    all_keys = np.concatenate(channel_keys)
    frames = all_keys["co"][:, 0].astype(float)
    return np.unique(frames), np.unique(frames[all_keys["select_control_point"]])
