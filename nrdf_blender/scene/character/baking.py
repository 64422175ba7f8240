"""Keys a character's new motion: as a new action, or in a copy of the one that it has."""

import contextlib

import numpy as np

from ...geometry.matrices import Array
from ...work import Work, finish
from ..animation import keys
from ..animation.actions import curve_for, curves_of, sample_action, start_action, write_curves
from ..animation.playback import check_replaceable
from ..animation.ranges import NO_BORDERS, Borders, set_between
from ..armature import channels, correctives
from ..armature.channels import pose_bone
from ..armature.switches import animated_settings
from .character import Character
from .clips import Tracks, new_clip
from .deciding import at_rest, unscaled_bones
from .landing import still_touching
from .plain import is_plain
from .writing import KeepClear, write_take

_CHUNK = 1000  # frames that are sampled at once, to bound memory
_CONSTANT = 1e-5  # a channel that changes less gets one key


def start_take(character: Character, title: str, tracks: Tracks, keeps_others: bool = False) -> None:
    """A new action with the tracks. It `keeps_others` of the old curves, which do not move the body, or none."""
    armature = character.armature
    first = min(frames[0] for frames, _ in tracks.values())
    settings = animated_settings(armature)
    bones = {pose_bone(armature, name) for name, _ in tracks} | character.line()
    paths = {bone.path_from_id(name) for bone in bones for name in channels.TRANSFORM} | {
        *channels.TRANSFORM,
        *settings,
    }
    scales = {
        (bone.name, "scale"): (np.array([first]), np.ones((1, 3))) for bone in unscaled_bones(character) & bones
    }
    action = start_action(armature, title, paths if keeps_others else None)
    action.use_frame_range = action.use_cyclic = False  # those were the old motion's
    for (bone_name, name), (frames, values) in sorted((tracks if keeps_others else tracks | scales).items()):
        write_curves(pose_bone(armature, bone_name), name, frames, values)
    for path in settings:
        armature.keyframe_insert(path, frame=first)


def thinned(tracks: Tracks) -> Tracks:
    """What does not change has one key."""
    counts = {
        change: 1 if np.ptp(values, axis=0).max() < _CONSTANT else None for change, (_, values) in tracks.items()
    }
    return {
        change: (frames[: counts[change]], values[: counts[change]]) for change, (frames, values) in tracks.items()
    }


def _for_a_bake(character: Character, tracks: Tracks) -> Tracks:
    """What poses the joints is keyed on every frame, and the locations of bones that only turn need not be."""
    armature, controls = character.armature, character.controls
    turning = {bone.name for bone in (*controls.rotators.values(), *controls.twisters.values())}
    moving = {bone.name for bone in controls.movers()}
    kept = thinned(tracks)
    for name, channel in tracks:
        if name in (moving if channel == "location" else turning):
            kept[name, channel] = tracks[name, channel]
        elif (
            name in turning
            and np.abs([*tracks[name, channel][1], pose_bone(armature, name).location]).max() < _CONSTANT
        ):
            del kept[name, channel]
    return kept


def baking(
    character: Character, title: str, frames: Array, poses: Array, hips: Array, clear: KeepClear | None = None
) -> Work[str]:
    """`poses` is (frames, joints, 3, 3), and `hips` (frames, 3) in the rig's space. The file changes at the end.

    Returns a warning if the rig does not land there.
    """
    check_replaceable(character.armature)
    with contextlib.nullcontext() if is_plain(character) else at_rest(character):
        clip = new_clip(character, frames, poses, hips)
    written = yield from write_take(character, frames, clip, fingers=False, clear=clear)
    start_take(character, title, _for_a_bake(character, written.tracks), keeps_others=True)
    touching = "" if written.stuck is None else still_touching(frames, written.stuck.any(1))
    return ". ".join(filter(None, [written.landing.missed(character), touching]))


def bake(character: Character, title: str, frames: Array, poses: Array, hips: Array) -> str:
    """The same for a few frames, all at once."""
    return finish(baking(character, title, frames, poses, hips))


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
