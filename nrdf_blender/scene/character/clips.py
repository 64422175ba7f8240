"""A character's animation as a `Clip`, and a changed clip as values for its controls.

A plain rig is read from its curves and written to them, all frames at once. Any other goes frame by
frame through Blender, and is left as it was found.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from bpy.types import Object, Scene

from ...body.kinematics import world_to_local
from ...errors import NrdfError
from ...geometry.matrices import Array, rotation_of
from ...rig.clip import Clip, changed_bones
from ...rig.skeleton import usable
from ...work import Work
from .. import compat
from ..animation import rotation_channels
from ..animation.actions import check_not_tweaking, curves_of, playing_strips, sample_basis, values_at
from ..armature import channels
from ..armature.bones import read_rig_pose
from ..armature.controls import find_controls
from ..armature.driving import Change
from .character import Character

Tracks = dict[Change, tuple[Array, Array]]  # frames, and values (frames, channels)


def scene_rate(scene: Scene) -> float:
    return scene.render.fps / scene.render.fps_base


def go_to(scene: Scene, frame: float) -> None:
    scene.frame_set(math.floor(frame), subframe=frame % 1)


@contextlib.contextmanager
def visiting_frames(character: Character) -> Iterator[Scene]:
    """Afterwards the frame is the same, and so is any posing that was not keyed."""
    scene, armature = character.context.scene, character.armature
    now, unkeyed = scene.frame_current_final, channels.snapshot(armature)
    try:
        yield scene
    finally:
        go_to(scene, now)
        channels.restore(armature, unkeyed)


def check_writable(armature: Object) -> None:
    check_not_tweaking(armature)
    data = armature.animation_data
    if data and (data.action_blend_type != "REPLACE" or data.action_influence < 1):
        raise NrdfError(
            f'The action of "{armature.name}" is blended with others. Set it to Replace at full influence'
        )


def is_plain(character: Character) -> bool:
    """Whether every joint is a free bone that simply hangs from its parent."""
    bones = [character.bone(joint) for joint in character.binding.mapped]
    line = {above for bone in bones for above in (bone, *bone.parent_recursive)}
    root = character.controls.root
    return (
        root is not None
        and not any(root.lock_location)
        and all(b.bone.use_local_location or b != root and not any(b.location) for b in line)
        and all(b.name in character.binding.skeleton.names and b.bone.use_inherit_rotation for b in line)
        and not any(bone.constraints for bone in line)
        and not any(any(bone.lock_rotation) for bone in bones)
        and not character.controls.limbs
    )


def _curves_tell_all(character: Character) -> bool:
    data = character.armature.animation_data
    return is_plain(character) and not playing_strips(character.armature) and not (data and data.drivers)


def _may_move(obj: Object | None) -> bool:
    if obj is None:
        return False
    if obj.constraints or obj.parent_type == "BONE" or playing_strips(obj):
        return True
    own = (c for c in compat.fcurves(obj) if c.data_path.removeprefix("delta_") in channels.TRANSFORM)
    return any(len(c.keyframe_points) > 1 for c in own) or _may_move(obj.parent)


def read_clip(character: Character, frames: Array) -> Work[Clip]:
    armature, skeleton, scene = character.armature, character.binding.skeleton, character.context.scene
    local = np.empty((len(frames), len(skeleton), 4, 4), np.float32)
    placement, direct = (
        np.tile(np.array(armature.matrix_world, float), (len(frames), 1, 1)),
        _curves_tell_all(character),
    )
    if direct:
        curves, rest = curves_of(armature), skeleton.rest_on_parents
        for bone, name in enumerate(skeleton.names):
            local[:, bone] = rest[bone] @ sample_basis(curves, armature.pose.bones[name], frames)
            yield 0.0
    if not direct or _may_move(armature):
        with visiting_frames(character):
            for index, frame in enumerate(frames):
                go_to(scene, frame)
                placement[index] = armature.matrix_world
                if not direct:
                    sound = usable(read_rig_pose(armature, skeleton)[list(character.binding.bones)]).all()
                    local[index] = world_to_local(skeleton.parents, character.rig_pose()) if sound else np.nan
                yield index / len(frames)
    local[~usable(local)] = np.nan
    return Clip(character.binding, frames / scene_rate(scene), local, placement, _carrier(character))


def _carrier(character: Character) -> int:
    root, names = character.controls.root, character.binding.skeleton.names
    return names.index(root.name) if root and root.name in names else 0


def new_clip(character: Character, frames: Array, poses: Array, hips: Array) -> Clip:
    """The character in other poses, with the point between its hips at `hips`. Other bones are as they are now."""
    now = world_to_local(character.binding.skeleton.parents, character.rig_pose())
    placement = np.broadcast_to(np.array(character.armature.matrix_world, float), (len(frames), 4, 4))
    times, local = frames / scene_rate(character.context.scene), np.broadcast_to(now, (len(frames), *now.shape))
    return Clip(character.binding, times, local, placement, _carrier(character)).posed(poses, hips)


def _plain_tracks(character: Character, frames: Array, before: Clip, after: Clip) -> Tracks:
    skeleton, tracks = character.binding.skeleton, {}
    curves, from_rest = (
        curves_of(character.armature),
        np.linalg.inv(skeleton.rest_on_parents),
    )
    turned, moved = changed_bones(skeleton, before.local, after.local)
    for index in np.flatnonzero(turned | moved):
        name = skeleton.names[index]
        bone, basis = character.armature.pose.bones[name], from_rest[index] @ after.local[:, index]
        if turned[index] and (not any(bone.lock_rotation) or not np.isfinite(before.local[:, index]).all()):
            own = channels.rotation_property(bone)
            near = np.nan_to_num(values_at(curves, bone, own, frames[:1])[0])
            tracks[name, own] = (
                frames,
                rotation_channels.rotations_to_values(bone.rotation_mode, rotation_of(basis), near),
            )
        if moved[index] and not bone.bone.use_connect:
            tracks[name, "location"] = frames, basis[:, :3, 3]
    return tracks


def _driven_tracks(character: Character, frames: Array, before: Clip, after: Clip) -> Work[Tracks]:
    (poses, points), bones = after.joints(), character.armature.pose.bones
    turned = changed_bones(character.binding.skeleton, before.local, after.local)[0]
    hands = [hand for hand in character.hands() if turned[[b for b in hand.binding.bones[1:] if b >= 0]].any()]
    fingers = [dataclasses.replace(after, binding=hand.binding).joints()[0] for hand in hands]
    rows: dict[Change, dict[float, tuple[float, ...]]] = {}
    changed, sound = set(), channels.snapshot(character.armature)
    with visiting_frames(character) as scene:
        for index, frame in enumerate(frames):
            go_to(scene, frame)
            if bad := [bone.name for bone in bones if channels.bad_value(bone)]:
                channels.restore(character.armature, {name: sound[name] for name in bad})
                character.context.view_layer.update()
            character.controls = find_controls(character.armature, character.binding)  # FK and IK may switch
            changed.update(character.write(poses[index], points[index, character.binding.centre].mean(0), False))
            for hand, own in zip(hands, fingers, strict=True):
                changed.update(hand.write(own[index], with_correctives=False))
            for bone, name in (key for part in (character, *hands) for key in part.controls.channels()):
                rows.setdefault((bone, name), {})[frame] = tuple(getattr(bones[bone], name))
            sound = channels.snapshot(character.armature) if bad or index == 0 else sound
            yield index / len(frames)
    tracks = {}
    for bone, name in sorted(changed):
        values, mode = np.array(list(rows[bone, name].values())), bones[bone].rotation_mode
        if name != "location" and not any(bones[bone].lock_rotation):
            values = rotation_channels.rotations_to_values(
                mode, rotation_channels.values_to_rotations(mode, values), values[0]
            )
        tracks[bone, name] = np.array(list(rows[bone, name])), values
    return tracks


def tracks_for(character: Character, frames: Array, before: Clip, after: Clip) -> Work[Tracks]:
    """The channels that differ between the two clips, with their values in the second."""
    if is_plain(character):
        return _plain_tracks(character, frames, before, after)
    return (yield from _driven_tracks(character, frames, before, after))
