"""A curve's keys as one array, so that many change at once and the others stay exactly as they are."""

from typing import Any

import numpy as np
from bpy.types import FCurve, Keyframe
from numpy.typing import NDArray

from ...geometry.matrices import Array

SAME_FRAME = 0.01  # Blender's own threshold
_FIELDS = np.dtype(
    [(name, "f4", 2) for name in ("co", "handle_left", "handle_right")]
    + [(name, "f4") for name in ("back", "amplitude", "period")]
    + [(name, "i4") for name in ("handle_left_type", "handle_right_type", "interpolation", "easing", "type")]
    + [(name, "?") for name in ("select_control_point", "select_left_handle", "select_right_handle")]
)
Keys = NDArray[Any]


def code(field: str, name: str) -> int:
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
    keys["interpolation"], keys["type"] = code("interpolation", interpolation), code("type", kind)
    keys["back"], keys["amplitude"], keys["period"] = 1.70158, 0.8, 4.1  # Blender's defaults
    return keys


def set_range(curve: FCurve, frames: Array, values: Array) -> None:
    """Make these the only keys from the first frame to the last. Keys that are there keep their settings."""
    points = points_of(curve)
    inside = (points[:, 0] > frames[0] - SAME_FRAME) & (points[:, 0] < frames[-1] + SAME_FRAME)
    if inside.sum() != len(frames) or np.abs(points[inside, 0] - frames).max() > SAME_FRAME:
        old, new = read_keys(curve), new_keys(frames, values)
        if len(old):  # a new key goes on as the one before it did
            before = old[(np.searchsorted(points[:, 0], frames + SAME_FRAME) - 1).clip(0)]
            stepped, same = (
                before["interpolation"] == code("interpolation", "CONSTANT"),
                np.abs(before["co"][:, 0] - frames) <= SAME_FRAME,
            )
            curved = before["interpolation"] == code("interpolation", "BEZIER")
            new["interpolation"] = np.where(stepped | curved, before["interpolation"], new["interpolation"])
            new["type"][same] = before["type"][same]
        write_keys(curve, np.concatenate([old[~inside], new]))
        return
    for name in ("handle_left", "handle_right", "co"):
        column = _column(curve, name)
        column[inside, 1] = values + np.nan_to_num(column[inside, 1] - points[inside, 1], posinf=0, neginf=0)
        curve.keyframe_points.foreach_set(name, column.ravel())
    curve.update()
