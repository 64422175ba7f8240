"""Thins the in-betweens that Interpolate has keyed on every frame. The animator's own keys are not touched."""

import numpy as np

from ...scene.animation import inbetween_record, keys
from ...scene.animation.transforms import KeyedTransform
from ...scene.character.character import Character
from ...scene.character.key_fitting import fit_keys, transforms_of
from ...work import Work

_TOLERANCE = 0.01  # metres of an adult
_HANDLES = ["handle_left", "handle_right", "handle_left_type", "handle_right_type"]


def thin_inbetweens(character: Character, first: float, last: float) -> Work[int]:
    """Returns the number of frames in the range that still have in-betweens."""
    frames = np.arange(np.ceil(first), np.floor(last) + 1)
    ours = inbetween_record.frames_by_path(character.armature)
    dense = {}  # each curve's keys, and which of them may go
    moving = {}
    required = np.zeros(len(frames), bool)
    for transform in transforms_of(character):
        own = ours.get(transform.bone.path_from_id(transform.name), np.zeros(0))
        if not np.isin(own, frames).any():
            continue
        moving[transform] = transform.sample(frames)
        for index, curve in transform.curves.items():
            old = keys.read_keys(curve)
            is_ours = np.isin(old["co"][:, 0], np.intersect1d(own, frames))
            required |= keys.is_among(frames, old["co"][~is_ours, 0])
            is_ours[[0, -1]] = False  # beyond these the curve holds still
            dense[transform, index] = old, is_ours
    if len(frames) < 3 or not moving:
        return len(frames)
    left: set[float] = set()

    def write(transform: KeyedTransform, index: int, fitted: keys.Keys) -> None:
        old, is_ours = dense[transform, index]
        kept = old[is_ours & np.isin(old["co"][:, 0], fitted["co"][:, 0])]
        kept[_HANDLES] = fitted[np.isin(fitted["co"][:, 0], kept["co"][:, 0])][_HANDLES]
        keys.write_keys(transform.curves[index], np.concatenate([old[~is_ours], kept]))
        left.update(kept["co"][:, 0].tolist())

    yield from fit_keys(character, frames, moving, required, _TOLERANCE, write)
    return len(left)
