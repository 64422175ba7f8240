"""Turns a retargeted clip into values for the character's controls, starting from its rest pose."""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np
from bpy.types import PoseBone

from ...geometry.matrices import Array, apply, rotation_of
from ...rig.clip import Clip
from ...scene.animation import rotation_channels
from ...scene.animation.actions import curves_of, property_curves
from ...scene.animation.keys import points_of
from ...scene.armature import channels
from ...scene.armature.channels import pose_bone
from ...scene.armature.control_cache import controls_of
from ...scene.armature.driving import Change
from ...scene.armature.switches import Switch, flipped
from ...scene.character.character import Character
from ...scene.character.clips import continuous, is_plain, without_skins
from ...work import Work, part_of

Values = dict[Change, Array]  # (frames, channels)

_MEANT_SCALE = 0.1  # a bone whose scale is further from 1 was made that size
_CONSTANT = 1e-4


def body_bones(character: Character, fingers: bool) -> set[PoseBone]:
    """Every bone that has a say in the pose, but for those that only a rig's mechanism moves."""
    armature = character.armature
    parts = (character, *character.hands(fingers))
    bones = {bone for part in parts for bone in part.line()} - {armature}
    if is_plain(character):
        return bones | {*character.controls.twisters.values()}
    controls = {pose_bone(armature, name) for part in parts for name, _ in part.controls.channels()} - {armature}
    above = {ancestor for bone in controls for ancestor in bone.parent_recursive}
    controls |= set(filter(None, [root_bone(character)]))
    return controls | {bone for bone in bones | above if bone.custom_shape or bone.parent is None}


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


def _carrier(bone: PoseBone) -> PoseBone | None:
    """Its parent, or the bone that an Armature constraint has in its place, as Rigify's parent switches do."""
    switches = (own for own in bone.constraints if own.type == "ARMATURE" and own.enabled)
    targets = [
        target for own in switches for target in own.targets if target.target == bone.id_data and target.weight
    ]
    return bone.id_data.pose.bones.get(targets[0].subtarget) if targets else bone.parent


def root_bone(character: Character) -> PoseBone | None:
    """The topmost bone, if it is above the one that shifts the hips."""
    hips = character.controls.root
    if hips is None or hips == character.armature:
        return None
    line = [hips]
    while (above := _carrier(line[-1])) and above not in line:
        line.append(above)
    return None if len(line) == 1 or any(line[-1].lock_location) else line[-1]


def _root_locations(root: PoseBone, travel: Array) -> Array:
    if not root.bone.use_local_location:
        return travel
    return apply(np.linalg.inv(np.array(root.bone.matrix_local)[:3, :3]), travel)


def _plain_values(character: Character, clip: Clip, bones: set[PoseBone], travel: Array | None) -> Values:
    skeleton = clip.binding.skeleton
    root = root_bone(character)
    if travel is not None and root is not None:
        poses, points = clip.joints()
        local = clip.local.copy()
        local[:, skeleton.names.index(root.name), :3, 3] += travel
        clip = dataclasses.replace(clip, local=local).posed(poses, points[:, clip.binding.centre].mean(1))
    values = {}
    for index, name in enumerate(skeleton.names):
        bone = character.armature.pose.bones[name]
        if bone in bones:
            basis = np.linalg.inv(skeleton.rest_on_parents[index]) @ clip.local[:, index]
            near = np.array(channels.rotation_values(bone))
            rotations = rotation_channels.rotations_to_values(bone.rotation_mode, rotation_of(basis), near)
            values[name, channels.rotation_property(bone)] = rotations
            values[name, "location"] = basis[:, :3, 3]
    return values


def _driven_values(character: Character, clip: Clip, fingers: bool, travel: Array | None) -> Work[Values]:
    """For the controls that are in use now. Each frame starts from the one before."""
    armature = character.armature
    character.controls = controls_of(armature, character.binding)
    poses, points = clip.joints()
    hips = points[:, clip.binding.centre].mean(1)
    hands = {
        hand: dataclasses.replace(clip, binding=hand.binding).joints()[0] for hand in character.hands(fingers)
    }
    root = root_bone(character)
    rows: dict[Change, list[tuple[float, ...]]] = {}
    with at_rest(character), without_skins(character, len(clip)):
        bones = body_bones(character, fingers) | set(filter(None, [character.controls.root]))
        for index in range(len(clip)):
            if travel is not None and root is not None:
                root.location = _root_locations(root, travel[index])
                character.context.view_layer.update()
            character.write(poses[index], hips[index], with_correctives=False, points=points[index])
            for hand, hand_poses in hands.items():
                hand.write(hand_poses[index], with_correctives=False)
            for bone in bones:
                for name in ("location", channels.rotation_property(bone)):
                    rows.setdefault((bone.name, name), []).append(tuple(getattr(bone, name)))
            yield index / len(clip)
    return {
        (bone, name): continuous(pose_bone(armature, bone), name, np.array(row))
        for (bone, name), row in rows.items()
    }


def control_values(
    character: Character, clip: Clip, fingers: bool, travel: Array | None, switches: list[Switch]
) -> Work[Values]:
    """With `travel` (frames, 3), the root bone takes that part of the hips' path.

    A rig with `switches` gets values for its IK and its FK controls, so that either plays the motion.
    """
    if is_plain(character):
        return _plain_values(character, clip, body_bones(character, fingers), travel)
    if not switches:
        return (yield from _driven_values(character, clip, fingers, travel))
    with flipped(character.context, character.armature, switches):
        switched = yield from part_of(_driven_values(character, clip, False, travel), 0, 0.4)
    present = yield from part_of(_driven_values(character, clip, fingers, travel), 0.4, 1)
    return switched | present
