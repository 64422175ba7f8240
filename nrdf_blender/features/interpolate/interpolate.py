"""Interpolate Keys: writes the path between a character's keys as breakdowns."""

import dataclasses

import numpy as np

from ...errors import NrdfError
from ...geometry.matrices import Mask
from ...scene.animation import inbetween_record, staleness
from ...scene.animation.keys import SAME_FRAME
from ...scene.animation.playback import check_writable
from ...scene.armature.driving import Change
from ...scene.character.baking import refresh
from ...scene.character.character import Character
from ...scene.character.visiting import visiting_frames
from ...solvers.curves.runs import runs
from ...work import Work, part_of
from .body_keys import key_frames
from .options import Options
from .path import LEAST_MOTION, Path, solve_path
from .thinning import thin_inbetweens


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


def _write(character: Character, path: Path, step: int) -> int:
    """Returns the number of frames keyed."""
    keyed_frames = set()
    interpolation = "CONSTANT" if path.blocking else "BEZIER"
    for change, curve in path.curves.items():
        chosen = _frames_to_key(path, change, step)
        frames = path.frames[chosen]
        written = curve.keyed.add_breakdowns(frames, path.values[change][chosen], interpolation)
        inbetween_record.claim(character.armature.animation_data.action, written, frames)
        keyed_frames.update(frames.tolist())
    return len(keyed_frames)


def interpolate(character: Character, first: float, last: float, options: Options) -> Work[tuple[int, list[str]]]:
    """Replaces our in-betweens in the range. Returns the number of frames keyed, and warnings."""
    armature = character.armature
    check_writable(armature)
    with inbetween_record.trial(armature, keep=True), visiting_frames(character):
        _remove_old_inbetweens(character, first, last, options.fingers)
        frames = np.unique([first, *np.arange(np.ceil(first), last), last])
        solving = solve_path(character, frames, options)
        path = yield from part_of(solving, 0, 0.7 if options.reduce else 1)
        thins = options.reduce and not path.blocking
        count = _write(character, path, 1 if thins else options.step)
        if thins and count:
            count = yield from part_of(thin_inbetweens(character, first, last), 0.7, 1)
    staleness.stamp(armature, first, last, dataclasses.asdict(options))
    refresh(character)
    return count, path.warnings


def renew(character: Character) -> Work[tuple[int, list[str]]]:
    """Replaces the stale in-betweens, and those beside them, whose curves a changed key bends too."""
    armature = character.armature
    spans = staleness.stale_spans(armature)
    if not spans:
        raise NrdfError(f'No in-betweens of "{armature.name}" are stale')
    options = Options(**staleness.options_of(armature))
    frames, _ = key_frames(character, options.fingers)
    if len(frames) < 2:
        raise NrdfError(f'"{armature.name}" has keys on fewer than two frames. Use Remove In-betweens')
    inbetweens = np.concatenate(list(inbetween_record.frames_by_path(armature).values()))
    has_inbetweens = np.histogram(np.setdiff1d(inbetweens, frames), frames)[0] > 0
    is_stale = np.any([(frames[1:] >= start) & (frames[:-1] <= end) for start, end in spans], axis=0)
    stretches = runs(is_stale & has_inbetweens)
    count, warnings = 0, []
    with inbetween_record.trial(armature, keep=True):
        inbetween_record.remove(armature, -np.inf, frames[0] - 2 * SAME_FRAME)
        inbetween_record.remove(armature, frames[-1] + 2 * SAME_FRAME, np.inf)
        for done, (first, last) in enumerate(stretches):
            work = interpolate(character, frames[first], frames[last + 1], options)
            own_count, own_warnings = yield from part_of(work, done / len(stretches), (done + 1) / len(stretches))
            count += own_count
            warnings += own_warnings
    refresh(character)
    return count, list(dict.fromkeys(warnings))
