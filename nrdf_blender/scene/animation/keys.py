"""A curve's keys as one array, so that many change at once and the others stay exactly as they are."""

import functools
from typing import Any

import numpy as np
from bpy.types import FCurve, Keyframe
from numpy.typing import NDArray

from ...geometry.matrices import Array, Mask

SAME_FRAME = 0.01  # frames; Blender's own threshold
_FIELDS = np.dtype(
    [(name, "f4", 2) for name in ("co", "handle_left", "handle_right")]
    + [(name, "f4") for name in ("back", "amplitude", "period")]
    + [(name, "i4") for name in ("handle_left_type", "handle_right_type", "interpolation", "easing", "type")]
    + [(name, "?") for name in ("select_control_point", "select_left_handle", "select_right_handle")]
)
_EASING_DEFAULTS = {"back": 1.70158, "amplitude": 0.8, "period": 4.1}  # Blender's
Keys = NDArray[Any]


def is_among(frames: Array, sorted_frames: Array) -> Mask:
    """For each frame, whether Blender would take it for one of the others."""
    if not len(sorted_frames):
        return np.zeros(len(frames), bool)
    nearest = np.searchsorted(sorted_frames, frames - SAME_FRAME).clip(max=len(sorted_frames) - 1)
    return np.abs(sorted_frames[nearest] - frames) <= SAME_FRAME


def distinct_frames(groups: list[Array], closest: float) -> Array:
    """The frames of all groups in order, without those that are within `closest` of the one before."""
    frames = np.unique(np.concatenate([np.zeros(0), *groups]))
    return frames[np.diff(frames, prepend=-np.inf) > closest]


@functools.cache
def code(field: str, name: str) -> int:
    """The number that stands for an enum item in an array of keys."""
    return Keyframe.bl_rna.properties[field].enum_items[name].value


def _column(curve: FCurve, name: str) -> NDArray[Any]:
    values = np.empty(len(curve.keyframe_points), _FIELDS[name])
    curve.keyframe_points.foreach_get(name, values.ravel())
    return values


def points_of(curve: FCurve) -> Array:
    """Each key's frame and value, (keys, 2)."""
    return _column(curve, "co").astype(float)


def read_keys(curve: FCurve) -> Keys:
    keys = np.empty(len(curve.keyframe_points), _FIELDS)
    for name in _FIELDS.names or ():
        keys[name] = _column(curve, name)
    return keys


def write_keys(curve: FCurve, keys: Keys) -> None:
    keys = keys[keys["co"][:, 0].argsort(kind="stable")]
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(keys))
    for name in _FIELDS.names or ():
        curve.keyframe_points.foreach_set(name, np.ascontiguousarray(keys[name]).ravel())
    curve.update()


def new_keys(frames: Array, values: Array, interpolation: str = "LINEAR", kind: str = "KEYFRAME") -> Keys:
    keys = np.zeros(len(frames), _FIELDS)
    keys["co"] = keys["handle_left"] = keys["handle_right"] = np.stack([frames, values], 1)
    keys["handle_left_type"] = keys["handle_right_type"] = code("handle_left_type", "AUTO_CLAMPED")
    keys["interpolation"] = code("interpolation", interpolation)
    keys["type"] = code("type", kind)
    for name, default in _EASING_DEFAULTS.items():
        keys[name] = default
    return keys


def _continuing(old: Keys, frames: Array, values: Array) -> Keys:
    """New keys that go on as the old key before each did, and have the type of one that they replace."""
    new = new_keys(frames, values)
    if not len(old):
        return new
    old_frames = old["co"][:, 0].astype(float)
    before = old[(np.searchsorted(old_frames, frames + SAME_FRAME) - 1).clip(0)]
    inherits = np.isin(before["interpolation"], [code("interpolation", name) for name in ("CONSTANT", "BEZIER")])
    new["interpolation"][inherits] = before["interpolation"][inherits]
    replaces = np.abs(before["co"][:, 0] - frames) <= SAME_FRAME
    new["type"][replaces] = before["type"][replaces]
    return new


def set_range(curve: FCurve, frames: Array, values: Array) -> None:
    """Make these the only keys from the first frame to the last. Keys that are there keep their settings."""
    points = points_of(curve)
    inside = (points[:, 0] > frames[0] - SAME_FRAME) & (points[:, 0] < frames[-1] + SAME_FRAME)
    if inside.sum() != len(frames) or np.abs(points[inside, 0] - frames).max() > SAME_FRAME:
        old = read_keys(curve)
        write_keys(curve, np.concatenate([old[~inside], _continuing(old, frames, values)]))
        return
    # The keys are on the right frames already, so each is shifted with its handles.
    for name in ("handle_left", "handle_right", "co"):
        column = _column(curve, name)
        above_key = np.nan_to_num(column[inside, 1] - points[inside, 1], posinf=0, neginf=0)
        column[inside, 1] = values + above_key
        curve.keyframe_points.foreach_set(name, column.ravel())
    curve.update()
