"""The record of which breakdowns are our in-betweens, and trial edits of an action that can be taken back.

The action lists a checksum of each in-between's values. So they stay ours when they are retimed or their
bone is renamed, and one that the animator has changed is theirs from then on.
"""

import contextlib
import zlib
from collections.abc import Iterator

import numpy as np
from bpy.types import Action, FCurve, Object

from ...errors import NrdfError
from ...geometry.matrices import Array, Mask
from .. import compat
from . import keys
from .playback import check_not_tweaking, is_locked, playing_strips

KEY = "_nrdf_inbetweens"  # a custom property of the action
STAMPS_KEY = "_nrdf_inbetween_stamps"  # another, which `staleness` keeps while there are in-betweens
VERSION = 1


def editable_action(armature: Object) -> Action:
    check_not_tweaking(armature)
    action = armature.animation_data and armature.animation_data.action
    if not action:
        hint = "Assign the action of its NLA strip" if playing_strips(armature) else "Key two poses"
        raise NrdfError(f'"{armature.name}" has no action. {hint} first')
    if action.library or action.override_library:
        raise NrdfError(f'The action "{action.name}" is linked. Make it local first')
    if action.get(KEY, {}).get("version", VERSION) > VERSION:
        raise NrdfError(f'The in-betweens of "{action.name}" are from a newer version of NRDF. Update the add-on')
    return action


def _curves_by_path(armature: Object) -> dict[str, list[FCurve]]:
    found: dict[str, list[FCurve]] = {}
    for curve in sorted(compat.fcurves(armature), key=lambda curve: curve.array_index):
        found.setdefault(curve.data_path, []).append(curve)
    return found


def _is_breakdown(curve_keys: keys.Keys) -> Mask:
    return curve_keys["type"] == keys.code("type", "BREAKDOWN")


def checksums(curves: list[FCurve]) -> dict[float, int]:
    """Of the values on each frame where one of a property's curves has a breakdown. They fit a signed int32."""
    rows: dict[float, bytes] = {}
    for curve in curves:
        curve_keys = keys.read_keys(curve)
        for frame, value in curve_keys["co"][_is_breakdown(curve_keys)]:
            rows[float(frame)] = rows.get(float(frame), b"") + value.tobytes()
    return {frame: zlib.crc32(row) >> 1 for frame, row in rows.items()}


def _read_record(action: Action) -> set[int]:
    stored = action.get(KEY, {}).get("checksums", b"")
    return set(np.frombuffer(stored, "<i4").tolist())


def _write_record(action: Action, record: set[int]) -> None:
    if record:
        action[KEY] = {"version": VERSION, "checksums": np.array(sorted(record), "<i4").tobytes()}
    else:
        action.pop(KEY, None)
        action.pop(STAMPS_KEY, None)


def claim(action: Action, curves: list[FCurve], frames: Array) -> None:
    """Record a property's breakdowns on these frames as our in-betweens."""
    stored_frames = set(frames.astype(np.float32).tolist())
    claimed = {checksum for frame, checksum in checksums(curves).items() if frame in stored_frames}
    _write_record(action, _read_record(action) | claimed)


def _inbetweens(curves: list[FCurve], record: set[int]) -> dict[float, int]:
    """The frames and checksums of a property's breakdowns that are ours."""
    return {frame: checksum for frame, checksum in checksums(curves).items() if checksum in record}


def frames_by_path(armature: Object) -> dict[str, Array]:
    """Where each property has in-betweens of ours."""
    record = _read_record(armature.animation_data.action)
    return {
        path: np.array(sorted(_inbetweens(curves, record))) for path, curves in _curves_by_path(armature).items()
    }


def forget(action: Action) -> None:
    """All its keys are the animator's from now on."""
    _write_record(action, set())


def _key_frames(curves: list[FCurve]) -> set[float]:
    return {frame for curve in curves for frame in keys.points_of(curve)[:, 0].tolist()}


def _mark_as_breakdowns(curve: FCurve, frames: Array) -> None:
    curve_keys = keys.read_keys(curve)
    unmarked = np.isin(curve_keys["co"][:, 0], frames) & ~_is_breakdown(curve_keys)
    if unmarked.any():
        curve_keys["type"][unmarked] = keys.code("type", "BREAKDOWN")
        keys.write_keys(curve, curve_keys)


@contextlib.contextmanager
def keeping(armature: Object) -> Iterator[None]:
    """In-betweens that the block changes stay ours, as do keys that it adds on frames that had only those."""
    record = _read_record(armature.animation_data.action)
    if not record:
        yield
        return
    our_frames: dict[str, set[float]] = {}
    animator_frames: set[float] = set()
    for path, curves in _curves_by_path(armature).items():
        our_frames[path] = set(_inbetweens(curves, record))
        animator_frames |= _key_frames(curves) - our_frames[path]
    only_ours = set[float]().union(*our_frames.values()) - animator_frames
    yield
    for path, curves in _curves_by_path(armature).items():
        frames = np.array(sorted(our_frames.get(path, set()) | only_ours))
        for curve in curves:
            _mark_as_breakdowns(curve, frames)
        claim(armature.animation_data.action, curves, frames)


def _remove_breakdowns(armature: Object, curve: FCurve, frames: set[float]) -> None:
    curve_keys = keys.read_keys(curve)
    removed = np.isin(curve_keys["co"][:, 0], list(frames)) & _is_breakdown(curve_keys)
    keys.write_keys(curve, curve_keys[~removed])
    if removed.all():  # we made the curve, and its first key has the value from before
        armature.path_resolve(curve.data_path)[curve.array_index] = curve_keys["co"][0, 1]
        compat.remove_fcurve(armature, curve)


def remove(armature: Object, first: float = -np.inf, last: float = np.inf) -> int:
    """Remove our in-betweens from a range, and any curve that had nothing else. Counts their frames."""
    action = editable_action(armature)
    record = _read_record(action)
    if not record:
        return 0
    removed_frames: set[float] = set()
    removed_checksums: set[int] = set()
    kept_checksums: set[int] = set()
    for curves in _curves_by_path(armature).values():
        inbetweens = _inbetweens(curves, record)
        has_lock = any(map(is_locked, curves))
        frames = {frame for frame in inbetweens if first <= frame <= last and not has_lock}
        removed_frames |= frames
        removed_checksums |= {inbetweens[frame] for frame in frames}
        kept_checksums |= {inbetweens[frame] for frame in inbetweens.keys() - frames}
        if frames:
            for curve in curves:
                _remove_breakdowns(armature, curve, frames)
    if len(getattr(action, "slots", ())) < 2:  # another slot's in-betweens may have the same values
        _write_record(action, record - (removed_checksums - kept_checksums))
    return len(removed_frames)


_SavedCurves = dict[tuple[str, int], tuple[keys.Keys, str]]  # the keys and group, by data path and channel


def _save_curves(armature: Object) -> _SavedCurves:
    saved = {}
    for curve in compat.fcurves(armature):
        group = curve.group.name if curve.group else ""
        saved[curve.data_path, curve.array_index] = keys.read_keys(curve), group
    return saved


def _restore_curves(armature: Object, saved: _SavedCurves) -> None:
    for curve in compat.fcurves(armature):
        if (curve.data_path, curve.array_index) not in saved:
            compat.remove_fcurve(armature, curve)
    for (path, index), (saved_keys, group) in saved.items():
        curve = compat.find_fcurve(armature, path, index) or compat.new_fcurve(armature, path, index, group)
        if keys.read_keys(curve).tobytes() != saved_keys.tobytes():
            keys.write_keys(curve, saved_keys)


@contextlib.contextmanager
def trial(armature: Object, keep: bool) -> Iterator[None]:
    """Puts every key of the action back afterwards, unless the block ends well and they are to be kept."""
    action = editable_action(armature)
    record = _read_record(action)
    stamps = action[STAMPS_KEY].to_dict() if STAMPS_KEY in action else None
    saved = _save_curves(armature)
    must_restore = True
    try:
        yield
        must_restore = not keep
    finally:
        if must_restore:
            _restore_curves(armature, saved)
            _write_record(action, record)
            if stamps:
                action[STAMPS_KEY] = stamps
