"""Writes many poses of a character as a new action."""

import numpy as np

from ...geometry.matrices import Array
from ..animation import keys
from ..animation.actions import curve_for, curves_of, sample_action, start_action, write_basis, write_curves
from ..animation.playback import check_replaceable
from ..animation.ranges import NO_BORDERS, Borders, set_between
from ..armature import channels, correctives
from ..armature.channels import pose_bone
from ..armature.driving import Change
from .character import Character
from .clips import Tracks, is_plain, new_clip
from .landing import frames_to_check, missed

_CHUNK = 1000  # frames that are sampled at once, to bound memory


def _start(character: Character, title: str) -> None:
    """The old action's curves carry over, but for those that would move the body out of the new motion."""
    paths = {bone.path_from_id(name) for bone in character.line() for name in channels.TRANSFORM}
    action = start_action(character.armature, title, paths | set(channels.TRANSFORM))
    action.use_frame_range = action.use_cyclic = False  # those were the old motion's


def _bake_plain(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    binding = character.binding
    skeleton = binding.skeleton
    clip = new_clip(character, frames, poses, hips)
    from_rest = np.linalg.inv(skeleton.rest_on_parents)
    _start(character, title)
    for index in sorted({clip.root, *(bone for joint in binding.mapped for bone in binding.bones_of(joint))}):
        bone = character.armature.pose.bones[skeleton.names[index]]
        write_basis(bone, frames, from_rest[index] @ clip.local[:, index], with_location=index == clip.root)


def _bake_through_controls(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    """Each frame starts from the one before, which keeps the curves continuous."""
    controls = character.controls
    bones = {name: pose_bone(character.armature, name) for name, _ in controls.channels()}
    rows: dict[Change, list[tuple[float, ...]]] = {key: [] for key in controls.channels()}
    driven = {
        (bone.name, channels.rotation_property(bone))
        for bone in (*controls.rotators.values(), *controls.twisters.values())
    }
    driven |= {(aim.bone.name, channels.rotation_property(aim.bone)) for aim in controls.aims.values()}
    driven |= {(bone.name, "location") for bone in controls.movers()}
    changed = set()
    manager = character.context.window_manager
    manager.progress_begin(0, len(frames))
    for index, (pose, place) in enumerate(zip(poses, hips, strict=True)):
        changed.update(character.write(pose, place))
        for (bone, name), values in rows.items():
            values.append(tuple(getattr(bones[bone], name)))
        manager.progress_update(index)
    manager.progress_end()
    _start(character, title)
    for (bone, name), values in rows.items():
        if (bone, name) in changed | driven:
            write_curves(bones[bone], name, frames, np.array(values))


def bake(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> str:
    """`poses` is (frames, joints, 3, 3), and `hips` (frames, 3) in the armature's space.

    Returns a warning if the rig does not land there.
    """
    check_replaceable(character.armature)
    checked = frames_to_check(len(frames))
    wanted = new_clip(character, frames[checked], poses[checked], hips[checked])
    if is_plain(character):
        _bake_plain(character, title, frames, poses, hips)
    else:
        _bake_through_controls(character, title, frames, poses, hips)
    return missed(character, frames[checked], wanted)


def _corrective_values(character: Character, frames: Array, key_count: int) -> Array | None:
    """(frames, keys) for the assigned action, or None if that is no layout that we know."""
    armature = character.armature
    binding = character.calibrated
    curves = curves_of(armature)
    parts = []
    for chunk in np.array_split(frames, 1 + len(frames) // _CHUNK):
        values = correctives.values_for(
            binding, sample_action(armature, curves, binding.skeleton, chunk), key_count
        )
        if values is None:
            return None
        parts.append(values)
    return np.concatenate(parts)


def key_correctives(character: Character, name: str, frames: Array) -> None:
    for mesh, shape_keys in correctives.corrective_keys(character.context, character.armature).items():
        values = _corrective_values(character, frames, len(shape_keys))
        if values is None or mesh.data.shape_keys.library:
            continue
        paths = {key.path_from_id("value") for key in shape_keys}
        start_action(mesh.data.shape_keys, f"{name} Correctives", replacing=paths)
        for key, column in zip(shape_keys, values.T, strict=True):
            correctives.allow_full_range(key)
            write_curves(key, "value", frames, column[:, None])


def refresh(character: Character) -> None:
    """After the action's keys have changed: the pose correctives follow, and the view shows the new curves."""
    armature = character.armature
    if correctives.corrective_keys(character.context, armature) and (curves := curves_of(armature)):
        frames = np.unique(np.concatenate([keys.points_of(curve)[:, 0] for curve in curves.values()]))
        key_correctives(character, armature.animation_data.action.name, frames)
    armature.animation_data.action.update_tag()
    armature.update_tag(refresh={"OBJECT", "DATA", "TIME"})
    character.context.view_layer.update()


def save_tracks(character: Character, suffix: str, tracks: Tracks, borders: Borders = NO_BORDERS) -> None:
    """Key the tracks in a copy of the action, named with `suffix`. From the borders out, it is the same."""
    armature = character.armature
    old = armature.animation_data and armature.animation_data.action
    start_action(armature, f"{(old or armature).name} {suffix}", ()).use_fake_user = False
    for (bone_name, name), (frames, values) in tracks.items():
        bone = pose_bone(armature, bone_name)
        for index, present in enumerate(tuple(getattr(bone, name))):
            set_between(curve_for(bone, name, index), frames, values[:, index], borders, present)
    refresh(character)
