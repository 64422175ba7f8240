"""Changes a stretch of a curve, while the rest of it plays exactly as before."""

import math

import numpy as np
from bpy.types import FCurve

from ...geometry.matrices import Array, Mask
from . import keys
from .actions import curve_values
from .keys import SAME_FRAME, Keys

Borders = tuple[float, float]  # the last frame before a change and the first after it; infinite for none
NO_BORDERS = (-math.inf, math.inf)

_BISECTIONS = 40
_HANDLE_TOLERANCE = 1e-6  # of a handle's value, and at least that much; single precision
_CAREFUL_ROUNDS = 4  # in which only the key nearest to each border is frozen


def _is(curve_keys: Keys, interpolation: str) -> Mask:
    return curve_keys["interpolation"] == keys.code("interpolation", interpolation)


def _control_points(start: Keys, end: Keys) -> Array:
    """Of a Bezier segment, (4, 2). As in Blender, a handle that reaches past the other key is shortened."""
    points = np.array([start["co"], start["handle_right"], end["handle_left"], end["co"]], float)
    duration = points[3, 0] - points[0, 0]
    for key, handle in ((0, 1), (3, 2)):
        arm = points[handle] - points[key]
        points[handle] = points[key] + arm * duration / max(abs(arm[0]), duration)
    return points


def _de_casteljau(points: Array, share: float) -> list[Array]:
    """Its three levels, of three points, two and one."""
    levels = []
    while len(points) > 1:
        points = points[:-1] + share * np.diff(points, axis=0)
        levels.append(points)
    return levels


def _bezier_key(start: Keys, end: Keys, frame: float) -> Keys:
    """The key that splits a segment. The handles of `start` and `end` are shortened to suit it."""
    points = _control_points(start, end)
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (low + high) / 2
        outer, inner, (point,) = _de_casteljau(points, share)
        if point[0] < frame:
            low = share
        else:
            high = share
    start["handle_right"] = outer[0]
    end["handle_left"] = outer[-1]
    key = keys.new_keys(np.array([frame]), point[1:], "BEZIER")
    key["handle_left"], key["handle_right"] = inner
    return key


def _keys_on(curve: FCurve, frames: Array, interpolation: str = "LINEAR") -> Keys:
    return keys.new_keys(frames, curve_values(curve, frames), interpolation)


def _split(curve: FCurve, curve_keys: Keys, frame: float, outward: int) -> Keys:
    """With a key on this frame, and the same shape on the side to which `outward`, -1 or 1, points."""
    key_frames = curve_keys["co"][:, 0].astype(float)
    if keys.is_among(np.array([frame]), key_frames)[0]:
        return curve_keys
    curve_keys = curve_keys.copy()
    following = int(np.searchsorted(key_frames, frame))
    previous = curve_keys[max(following - 1, 0)]
    is_extrapolated = following in (0, len(curve_keys))

    if _is(previous, "CONSTANT"):
        added = _keys_on(curve, np.array([frame]), "CONSTANT")
    elif is_extrapolated:
        if following == len(curve_keys):
            previous["interpolation"] = keys.code("interpolation", "LINEAR")
        frames = [frame, frame + outward] if curve.extrapolation == "LINEAR" else [frame]  # two keep a slope
        added = _keys_on(curve, np.array([own for own in frames if not key_frames[0] <= own <= key_frames[-1]]))
    elif _is(previous, "BEZIER"):
        added = _bezier_key(previous, curve_keys[following], frame)
    elif _is(previous, "LINEAR"):
        added = _keys_on(curve, np.array([frame]))
    else:  # a part of an easing is no easing, so it is keyed on every frame
        previous["interpolation"] = keys.code("interpolation", "LINEAR")
        whole = np.arange(math.floor(key_frames[following - 1]) + 1.0, key_frames[following] - SAME_FRAME)
        added = _keys_on(curve, keys.distinct_frames([whole, np.array([frame])], SAME_FRAME))
    joined = np.concatenate([curve_keys, added])
    return joined[joined["co"][:, 0].argsort(kind="stable")]


def _with_fixed_slopes(curve: FCurve, curve_keys: Keys, borders: Borders) -> Keys:
    """Past an easing key at its end, a curve follows that key's handle, which any edit may move."""
    if curve.extrapolation != "LINEAR":
        return curve_keys
    for end, outward, border in ((curve_keys[0], -1, borders[0]), (curve_keys[-1], 1, borders[1])):
        frame = float(end["co"][0])
        is_easing = not any(_is(end, plain) for plain in ("CONSTANT", "LINEAR", "BEZIER"))
        if is_easing and outward * (frame - border) >= 0:
            curve_keys = _split(curve, curve_keys, frame + outward, outward)
    return curve_keys


def _has_moved(now: Keys, wanted: Keys) -> Mask:
    """For a run of keys, which have another handle toward a Bezier segment of that run."""
    moved = np.zeros(len(wanted), bool)
    is_bezier = _is(wanted[:-1], "BEZIER")
    for name, side in (("handle_right", slice(None, -1)), ("handle_left", slice(1, None))):
        is_same = np.isclose(now[name], wanted[name], _HANDLE_TOLERANCE, _HANDLE_TOLERANCE, equal_nan=True)
        moved[side] |= is_bezier & ~is_same.all(1)[side]
    return moved


def _hold_handles(curve: FCurve, before: Keys, after: Keys) -> None:
    """The curve's first and last keys get back these handles, and those that Blender would move become free.

    Automatic handles depend on each other along a curve, so freezing one may settle all beyond it.
    """
    for attempt in range(len(before) + len(after)):
        now = keys.read_keys(curve)
        head = now[: len(before)]
        tail = now[len(now) - len(after) :]
        moved_before = np.flatnonzero(_has_moved(head, before))
        moved_after = np.flatnonzero(_has_moved(tail, after))
        if not len(moved_before) and not len(moved_after):
            return
        if attempt < _CAREFUL_ROUNDS:
            moved_before = moved_before[-1:]
            moved_after = moved_after[:1]
        for part, wanted, moved in ((head, before, moved_before), (tail, after, moved_after)):
            for side in ("handle_left", "handle_right"):
                part[side] = wanted[side]
                part[f"{side}_type"][moved] = keys.code(f"{side}_type", "FREE")
        keys.write_keys(curve, now)


def set_between(curve: FCurve, frames: Array, values: Array, borders: Borders, unkeyed: float) -> None:
    """`keys.set_range`, with no effect on the borders or beyond. `unkeyed` is the value of an empty curve."""
    sides = [(frame, outward) for frame, outward in zip(borders, (-1, 1), strict=True) if math.isfinite(frame)]
    if not sides:
        keys.set_range(curve, frames, values)
        return
    split = keys.read_keys(curve)
    if len(split):
        split = _with_fixed_slopes(curve, split, borders)
        for frame, outward in sides:
            split = _split(curve, split, frame, outward)
    else:
        split = keys.new_keys(np.array([frame for frame, _ in sides]), np.full(len(sides), unkeyed))
    keys.write_keys(curve, split)
    keys.set_range(curve, frames, values)
    key_frames = split["co"][:, 0].astype(float)
    before = split[key_frames <= borders[0] + SAME_FRAME]
    after = split[key_frames >= borders[1] - SAME_FRAME]
    _hold_handles(curve, before, after)
