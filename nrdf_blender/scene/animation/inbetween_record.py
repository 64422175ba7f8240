"""Which breakdowns are our in-betweens, and changing a property's keys as one.

The action lists a checksum of each in-between's values. So they stay ours when they are retimed or their
bone is renamed, and one that the animator has changed is theirs from then on.
"""

import contextlib
import zlib
from collections.abc import Iterator

import numpy as np
from bpy.types import Action, FCurve, Object

from ...errors import NrdfError
from ...geometry.matrices import Array
from .. import compat
from . import keys
from .actions import check_not_tweaking, playing_strips

KEY, VERSION = "_nrdf_inbetweens", 1  # a custom property of the action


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


def _properties(armature: Object) -> dict[str, list[FCurve]]:
    found: dict[str, list[FCurve]] = {}
    for curve in sorted(compat.fcurves(armature), key=lambda curve: curve.array_index):
        found.setdefault(curve.data_path, []).append(curve)
    return found


def checksums(curves: list[FCurve]) -> dict[float, int]:
    """Of the values on each frame where one of a property's curves has a breakdown."""
    rows: dict[float, bytes] = {}
    for own in map(keys.read_keys, curves):
        for frame, value in own["co"][own["type"] == keys.code("type", "BREAKDOWN")]:
            rows[float(frame)] = rows.get(float(frame), b"") + value.tobytes()
    return {frame: zlib.crc32(row) >> 1 for frame, row in rows.items()}


def _listed(action: Action) -> set[int]:
    return set(np.frombuffer(action.get(KEY, {}).get("checksums", b""), "<i4").tolist())


def _store(action: Action, listed: set[int]) -> None:
    if listed:
        action[KEY] = {"version": VERSION, "checksums": np.array(sorted(listed), "<i4").tobytes()}
    else:
        action.pop(KEY, None)


def claim(action: Action, curves: list[FCurve], frames: Array) -> None:
    own = set(frames.astype(np.float32).tolist())
    _store(action, _listed(action) | {checksum for frame, checksum in checksums(curves).items() if frame in own})


def _ours(curves: list[FCurve], listed: set[int]) -> dict[float, int]:
    return {frame: checksum for frame, checksum in checksums(curves).items() if checksum in listed}


def _frames(curves: list[FCurve]) -> set[float]:
    return {frame for curve in curves for frame in keys.points_of(curve)[:, 0].tolist()}


@contextlib.contextmanager
def keeping(armature: Object) -> Iterator[None]:
    """In-betweens that the block changes stay ours, as do keys that it adds on frames that had only those."""
    listed = _listed(armature.animation_data.action)
    before = _properties(armature) if listed else {}
    ours = {path: set(_ours(curves, listed)) for path, curves in before.items()}
    theirs = {path: _frames(curves) - ours[path] for path, curves in before.items()}
    only_ours = set[float]().union(*ours.values()).difference(*theirs.values())
    yield
    for path, curves in _properties(armature).items() if listed else ():
        frames = np.array(sorted(ours.get(path, set()) | only_ours))
        for curve in curves:
            own = keys.read_keys(curve)
            added = np.isin(own["co"][:, 0], frames) & (own["type"] != keys.code("type", "BREAKDOWN"))
            if added.any():
                own["type"][added] = keys.code("type", "BREAKDOWN")
                keys.write_keys(curve, own)
        claim(armature.animation_data.action, curves, frames)


def remove(armature: Object, first: float, last: float) -> int:
    """Remove our in-betweens from a range, and any curve that had nothing else. Counts their frames."""
    action, frames, gone, kept = editable_action(armature), set[float](), set[int](), set[int]()
    listed = _listed(action)
    for path, curves in _properties(armature).items() if listed else ():
        ours = _ours(curves, listed)
        inside = [f for f in ours if first <= f <= last and not any(curve.lock for curve in curves)]
        gone, kept = gone | {ours[f] for f in inside}, kept | {ours[f] for f in ours.keys() - set(inside)}
        frames.update(inside)
        for curve in curves if inside else ():
            own = keys.read_keys(curve)
            left = own[~np.isin(own["co"][:, 0], inside) | (own["type"] != keys.code("type", "BREAKDOWN"))]
            keys.write_keys(curve, left)
            if not len(left):  # we made the curve, and its first key has the value from before
                armature.path_resolve(path)[curve.array_index] = own["co"][0, 1]
                compat.remove_fcurve(armature, curve)
    if len(getattr(action, "slots", ())) < 2:  # another slot's in-betweens may have the same values
        _store(action, listed - (gone - kept))
    return len(frames)


@contextlib.contextmanager
def trial(armature: Object, keep: bool) -> Iterator[None]:
    """Puts every key of the action back afterwards, unless the block ends well and they are to be kept."""
    action = editable_action(armature)
    listed, curves = _listed(action), compat.fcurves(armature)
    saved = {(c.data_path, c.array_index): (keys.read_keys(c), c.group.name if c.group else "") for c in curves}
    kept = False
    try:
        yield
        kept = keep
    finally:
        if not kept:
            for curve in [c for c in compat.fcurves(armature) if (c.data_path, c.array_index) not in saved]:
                compat.remove_fcurve(armature, curve)
            for (path, index), (own, group) in saved.items():
                curve = compat.find_fcurve(armature, path, index) or compat.new_fcurve(
                    armature, path, index, group
                )
                if keys.read_keys(curve).tobytes() != own.tobytes():
                    keys.write_keys(curve, own)
            _store(action, listed)
