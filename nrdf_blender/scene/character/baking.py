"""Writes many poses of a character as a new action."""

import numpy as np

from ...geometry.matrices import Array
from ..animation import keys
from ..animation.actions import (
    check_not_tweaking,
    curve_for,
    curves_of,
    sample_action,
    start_action,
    write_basis,
    write_curves,
)
from ..armature import channels, correctives
from ..armature.driving import Change
from .character import Character
from .clips import Tracks, is_plain, new_clip


def _start(character: Character, title: str) -> None:
    """The old action's curves carry over, but for those that would move the body out of the new motion."""
    paths = {bone.path_from_id(name) for bone in character.line() for name in channels.TRANSFORM}
    start_action(character.armature, title, paths | set(channels.TRANSFORM))


def _bake_plain(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    binding, skeleton, clip = (
        character.binding,
        character.binding.skeleton,
        new_clip(character, frames, poses, hips),
    )
    root, local, from_rest = clip.root, clip.local, np.linalg.inv(skeleton.rest_on_parents)
    _start(character, title)
    for bone in sorted({root, *(binding.bones[joint] for joint in binding.mapped)}):
        write_basis(
            character.armature.pose.bones[skeleton.names[bone]],
            frames,
            from_rest[bone] @ local[:, bone],
            bone == root,
        )


def _bake_through_controls(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    """Each frame starts from the one before, which keeps the curves continuous."""
    controls, bones = character.controls, character.armature.pose.bones
    rows: dict[Change, list[tuple[float, ...]]] = {key: [] for key in controls.channels()}
    driven = {(bone.name, channels.rotation_property(bone)) for bone in controls.turners.values()}
    movers = (controls.root, *(bone for ik in controls.limbs for bone in (ik.target, ik.pole)))
    driven |= {(bone.name, "location") for bone in movers if bone}
    changed, manager = set(), character.context.window_manager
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


def bake(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> None:
    """`poses` is (frames, joints, 3, 3), and `hips` (frames, 3) in the armature's space."""
    check_not_tweaking(character.armature)
    (_bake_plain if is_plain(character) else _bake_through_controls)(character, title, frames, poses, hips)


def key_correctives(character: Character, name: str, frames: Array) -> None:
    armature, binding = character.armature, character.calibrated
    for mesh, shapes in correctives.corrective_keys(character.context, armature).items():
        chunks = np.array_split(frames, 1 + len(frames) // 1000)
        values = [
            correctives.values_for(
                binding, sample_action(armature, curves_of(armature), binding.skeleton, c), len(shapes)
            )
            for c in chunks
        ]
        if values[0] is not None and not mesh.data.shape_keys.library:
            start_action(
                mesh.data.shape_keys, f"{name} Correctives", {key.path_from_id("value") for key in shapes}
            )
            for key, column in zip(shapes, np.concatenate(values).T, strict=True):  # type: ignore[arg-type]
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


def save_tracks(character: Character, suffix: str, tracks: Tracks) -> None:
    """Key the tracks in a copy of the action, which is named with `suffix`."""
    armature = character.armature
    old = armature.animation_data and armature.animation_data.action
    start_action(armature, f"{(old or armature).name} {suffix}", ()).use_fake_user = False
    for (bone, name), (frames, values) in tracks.items():
        for index, column in enumerate(values.T):
            keys.set_range(curve_for(armature.pose.bones[bone], name, index), frames, column)
    refresh(character)
