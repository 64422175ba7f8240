"""Which in-betweens are stale: a key before or after them has changed since they were made.

The action lists a stamp of each stretch that has in-betweens: a checksum of its length and of the keys at its
ends. So moving all keys together leaves them fresh.
"""

import itertools
import zlib
from typing import Any

import numpy as np
from bpy.types import Object

from .. import compat
from ..armature.channels import TRANSFORM
from . import inbetween_record, keys

KEY = inbetween_record.STAMPS_KEY
VERSION = 1

Span = tuple[float, float]  # frames


def _stamps(armature: Object) -> dict[Span, int]:
    """In-betweens beyond the first or last key have a span to infinity."""
    ours = inbetween_record.frames_by_path(armature)
    key_values: dict[float, list[float]] = {-np.inf: [], np.inf: []}
    for curve in compat.fcurves(armature):
        name = curve.data_path.rpartition(".")[2]
        if name in TRANSFORM and name != "scale":
            points = keys.points_of(curve)
            for frame, value in points[~np.isin(points[:, 0], ours[curve.data_path])].tolist():
                key_values.setdefault(frame, []).append(value)
    inbetweens = np.unique(np.concatenate([np.zeros(0), *ours.values()]))
    stamps = {}
    for start, end in itertools.pairwise(sorted(key_values)):
        if np.searchsorted(inbetweens, start, "right") < np.searchsorted(inbetweens, end):
            numbers = [round(end - start, 2), *sorted(key_values[start]), *sorted(key_values[end])]
            stamps[start, end] = zlib.crc32(np.array(numbers, "<f4").tobytes()) >> 1
    return stamps


def _stored(armature: Object) -> dict[str, Any]:
    action = armature.animation_data and armature.animation_data.action
    stored = action.get(KEY) if action else None
    return stored.to_dict() if stored is not None and stored.get("version") == VERSION else {}


def _known(armature: Object) -> set[int]:
    return set(np.frombuffer(_stored(armature).get("stamps", b""), "<i4").tolist())


def stamp(armature: Object, first: float, last: float, options: dict[str, Any]) -> None:
    """The in-betweens in this range are fresh, and were made with these options."""
    stamps = _stamps(armature)
    if not stamps:
        return
    fresh = {own for (start, end), own in stamps.items() if start < last and end > first}
    action = armature.animation_data.action
    if not _stored(armature):  # what an older release made counts as fresh
        fresh = set(stamps.values())
    known = _known(armature)
    if len(getattr(action, "slots", ())) < 2:
        known &= set(stamps.values())
    action[KEY] = {
        "version": VERSION,
        "stamps": np.array(sorted(known | fresh), "<i4").tobytes(),
        "options": options,
    }


def options_of(armature: Object) -> dict[str, Any]:
    """Those that its in-betweens were last made with."""
    return _stored(armature).get("options", {})


def stale_spans(armature: Object) -> list[Span]:
    """From key to key, with neighbours joined."""
    if not _stored(armature):
        return []
    known = _known(armature)
    spans: list[Span] = []
    for (start, end), own in _stamps(armature).items():
        if own not in known:
            if spans and spans[-1][1] == start:
                start = spans.pop()[0]
            spans.append((start, end))
    return spans
