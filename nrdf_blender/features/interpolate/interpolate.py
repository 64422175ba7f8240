"""Interpolate Keys: writes the path between a character's keys as breakdowns."""

import numpy as np

from ...geometry.matrices import Mask
from ...scene.animation import inbetween_record
from ...scene.animation.playback import check_writable
from ...scene.armature.driving import Change
from ...scene.character.baking import refresh
from ...scene.character.character import Character
from ...scene.character.clips import visiting_frames
from ...work import Work
from .body_keys import key_frames
from .path import LEAST_MOTION, Path, solve_path


def _frames_to_key(path: Path, change: Change, step: int) -> Mask:
    """Every `step`th frame of each segment in which the property moves, and those that cannot be skipped."""
    curve = path.curves[change]
    values = path.values[change]
    keyed = curve.keyed

    differs = curve.moves | (np.abs(values - curve.values).max(1) > LEAST_MOTION)
    next_key = np.searchsorted(keyed.frames, path.frames)
    in_moving_segment = np.isin(next_key, next_key[differs & ~curve.pinned])

    segment_start = np.append(path.frames[0], keyed.frames)[next_key]
    on_step = np.round(path.frames - segment_start) % step == 0

    anchors = [path.frames[[0, -1]]]
    if not len(keyed.frames):  # with no keys of its own, it must be back in place on the others' keys
        anchors += [other.keyed.frames for other in path.curves.values()]
    is_anchor = np.isin(path.frames, np.concatenate(anchors)) | keyed.jumps(path.frames, values)
    return in_moving_segment & ~curve.pinned & (on_step | is_anchor)


def _remove_old_inbetweens(character: Character, first: float, last: float, fingers: bool) -> None:
    """Those beyond the first or last key go too, since they belonged to a key that is gone."""
    frames, _ = key_frames(character, fingers)
    if first <= frames[0]:
        first = -np.inf
    if last >= frames[-1]:
        last = np.inf
    inbetween_record.remove(character.armature, first, last)


def interpolate(
    character: Character, first: float, last: float, step: int, fingers: bool
) -> Work[tuple[int, list[str]]]:
    """Replaces our in-betweens in the range. Returns the number of frames keyed, and the bones that are stuck."""
    armature = character.armature
    check_writable(armature)
    keyed_frames = set()
    with inbetween_record.trial(armature, keep=True), visiting_frames(character):
        _remove_old_inbetweens(character, first, last, fingers)
        whole_frames = np.arange(np.ceil(first), last)
        path = yield from solve_path(character, np.unique([first, *whole_frames, last]), fingers)
        interpolation = "CONSTANT" if path.blocking else "BEZIER"
        for change, curve in path.curves.items():
            chosen = _frames_to_key(path, change, step)
            frames = path.frames[chosen]
            written = curve.keyed.add_breakdowns(frames, path.values[change][chosen], interpolation)
            inbetween_record.claim(armature.animation_data.action, written, frames)
            keyed_frames.update(frames.tolist())
    refresh(character)
    return len(keyed_frames), path.stuck
