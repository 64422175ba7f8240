"""Breakdown: one pose from the path between the keys around the present frame."""

import dataclasses

import numpy as np
from bpy.types import Object

from ...errors import NrdfError
from ...scene.animation import inbetween_record, keys, staleness
from ...scene.animation.actions import curves_of
from ...scene.animation.playback import check_replaceable, check_writable
from ...scene.armature import correctives
from ...scene.armature.channels import pose_bone
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.visiting import visiting_frames
from ...work import Work
from .body_keys import key_frames
from .options import Options
from .path import LEAST_MOTION, Path, solve_path

_PATH_SAMPLES = 25


def _remove_keys_on(armature: Object, frame: float) -> None:
    """A curve's only key stays."""
    for curve in curves_of(armature).values():
        curve_keys = keys.read_keys(curve)
        elsewhere = np.abs(curve_keys["co"][:, 0] - frame) > keys.SAME_FRAME
        if elsewhere.any() and not elsewhere.all():
            keys.write_keys(curve, curve_keys[elsewhere])


def path_around(character: Character, fingers: bool) -> Work[Path]:
    """From the key before the present frame to the one after it. The action is left as it was."""
    armature = character.armature
    now = character.context.scene.frame_current_final
    check_replaceable(armature)
    check_writable(armature)
    frames, _ = key_frames(character, fingers)
    earlier = frames[frames < now - keys.SAME_FRAME]
    later = frames[frames > now + keys.SAME_FRAME]
    if not len(earlier) or not len(later):
        raise NrdfError(f'"{armature.name}" needs a key before and a key after the present frame')
    options = dataclasses.replace(Options(**staleness.options_of(armature)), fingers=fingers)
    with visiting_frames(character), inbetween_record.trial(armature, keep=False):
        inbetween_record.remove(armature)
        _remove_keys_on(armature, now)
        samples = np.linspace(earlier[-1], later[0], max(_PATH_SAMPLES, 1 + round(later[0] - earlier[-1])))
        return (yield from solve_path(character, samples, options))


def preview_pose(character: Character, path: Path, factor: float) -> list[Change]:
    """Poses the controls `factor` of the way along the path, and returns them. Quick enough for a slider."""
    frame = path.frames[0] + factor * np.ptp(path.frames)
    after = int(np.searchsorted(path.frames, frame).clip(1, len(path.frames) - 1))
    before = after - 1
    share = (frame - path.frames[before]) / (path.frames[after] - path.frames[before])
    changed = []
    for (bone_name, name), values in path.values.items():
        keyed = path.curves[bone_name, name].keyed
        takes_part = len(keyed.frames) > 0 or np.ptp(values, axis=0).max() > LEAST_MOTION
        if takes_part and not keyed.locked:
            bone = pose_bone(character.armature, bone_name)
            setattr(bone, name, keyed.blend(values[[before, after]], share))
            changed.append((bone_name, name))
    return changed


def take_pose(character: Character, path: Path, factor: float) -> list[Change]:
    """The same for good: the pose correctives follow."""
    changed = preview_pose(character, path, factor)
    character.context.view_layer.update()
    correctives.update(character.context, character.armature, character.calibrated)
    return changed
