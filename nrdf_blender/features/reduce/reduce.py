"""Reduces the keys of a character's action, into a new one."""

import math

import numpy as np

from ...errors import NrdfError
from ...formats.takes import check_size
from ...scene.animation import inbetween_record, keys
from ...scene.animation.actions import on_a_copy
from ...scene.animation.playback import check_writable
from ...scene.animation.transforms import KeyedTransform, is_constant, keyed_frames
from ...scene.character.baking import refresh
from ...scene.character.character import Character
from ...scene.character.clips import continuous
from ...scene.character.key_fitting import Fit, fit_keys, transforms_of
from ...work import Work


def _replace_keys(transform: KeyedTransform, index: int, fitted: keys.Keys) -> None:
    keys.write_keys(transform.curves[index], fitted)


def reduce_keys(character: Character, tolerance: float) -> Work[tuple[Fit, int]]:
    """Also returns the number of frames that had keys. What never moves keeps one key."""
    armature = character.armature
    check_writable(armature)
    old_frames = keyed_frames(transforms_of(character))
    if len(old_frames) < 3:
        raise NrdfError(
            f'"{armature.name}" has nothing to reduce: its unlocked bones have keys on {len(old_frames)} frames'
        )
    first, last = math.floor(old_frames[0] + keys.SAME_FRAME), math.ceil(old_frames[-1] - keys.SAME_FRAME)
    check_size((last - first + 1) * len(armature.pose.bones))
    frames = np.arange(first, last + 1.0)

    with on_a_copy(armature, "Reduced") as action:
        moving = {}
        for transform in transforms_of(character):
            values = transform.sample(frames)
            if transform.is_rotation and len(transform.curves) == values.shape[1]:
                values = continuous(transform.bone, transform.name, values)
            if is_constant(values):
                for index in transform.curves:
                    _replace_keys(transform, index, keys.new_keys(frames[:1], values[:1, index], "BEZIER"))
            else:
                moving[transform] = values
            yield 0.0
        fit = Fit(1, 0.0)
        if moving:
            fit = yield from fit_keys(
                character, frames, moving, np.zeros(len(frames), bool), tolerance, _replace_keys
            )
        if fit.key_count >= len(old_frames):
            raise NrdfError(
                f'"{armature.name}" needs all of its {len(old_frames)} keyed frames at this tolerance. '
                "Raise the tolerance, or clean a noisy take first"
            )
        inbetween_record.forget(action)
    refresh(character)
    return fit, len(old_frames)
