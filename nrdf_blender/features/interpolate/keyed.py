"""One keyed property of a bone: the animator's keys, and how its values stand for places or rotations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from bpy.types import FCurve, PoseBone
from numpy.typing import ArrayLike

from ...geometry.matrices import Array, Indices, Mask, matrix_to_quat, quat_to_matrix, unit
from ...scene import compat
from ...scene.animation import keys, rotation_channels
from ...scene.animation.actions import Curves, curve_for, property_curves, values_at
from ...scene.animation.playback import is_locked

_WRAPPED_ANGLE = 3.0  # radians; an angle this far from the next key's is a full turn away from it


def _is_stepped(start: keys.Keys, end: keys.Keys) -> Mask:
    return start["interpolation"] == keys.code("interpolation", "CONSTANT")


def _is_hand_timed(start: keys.Keys, end: keys.Keys) -> Mask:
    automatic = [keys.code("handle_left_type", name) for name in ("AUTO", "AUTO_CLAMPED")]
    leaves_automatically = (start["handle_right_type"][:, None] == automatic).any(1)
    arrives_automatically = (end["handle_left_type"][:, None] == automatic).any(1)
    is_bezier = start["interpolation"] == keys.code("interpolation", "BEZIER")
    is_default = is_bezier & leaves_automatically & arrives_automatically
    return ~is_default & ~_is_stepped(start, end)


def _is_muted(bone: PoseBone, path: str) -> bool:
    curves = (compat.find_fcurve(bone.id_data, path, index) for index in range(4))
    return any(curve is not None and curve.mute for curve in curves)


class KeyedProperty:
    """A bone's location or rotation. Make it once our own in-betweens are removed: it reads the keys only then.

    A segment is the stretch between two neighbouring keys. Values are rows of the property's own channels;
    vectors are the same as locations or quaternions, which can be blended.
    """

    def __init__(self, curves: Curves, bone: PoseBone, name: str, paths_in_strips: set[str]) -> None:
        self.bone = bone
        self.name = name
        self.is_rotation = name != "location"
        self._curves = curves

        path = bone.path_from_id(name)
        channel_curves = property_curves(curves, bone, name)
        # Keys on what only an NLA strip moves would override that strip.
        only_in_strip = not channel_curves and path in paths_in_strips
        self.locked = only_in_strip or _is_muted(bone, path) or any(map(is_locked, channel_curves))

        self.keys = [keys.read_keys(curve) for curve in channel_curves]
        self.frames = keys.distinct_frames([channel["co"][:, 0] for channel in self.keys], keys.SAME_FRAME)
        self.values = self.values_at(self.frames)

    def values_at(self, frames: ArrayLike) -> Array:
        return values_at(self._curves, self.bone, self.name, frames)

    def is_valid(self) -> bool:
        has_zero_quaternion = self.name == "rotation_quaternion" and not self.values.any(1).all()
        return bool(np.isfinite(self.values).all()) and not has_zero_quaternion

    def is_keyed(self, frames: Array) -> Mask:
        return keys.is_among(frames, self.frames)

    def segment_of(self, frames: Array) -> Indices:
        """Frames beyond the keys count as in the first or last segment."""
        key_before = np.searchsorted(self.frames, frames + keys.SAME_FRAME) - 1
        return key_before.clip(0, max(len(self.frames) - 2, 0))

    def _segments_where(self, test: Callable[[keys.Keys, keys.Keys], Mask]) -> Mask:
        """For each segment, whether on some channel the keys before and after it pass the test."""
        middles = (self.frames[1:] + self.frames[:-1]) / 2
        found = np.zeros(len(middles), bool)
        for channel in self.keys:
            before = np.searchsorted(channel["co"][:, 0], middles) - 1
            after = (before + 1) % len(channel)
            is_between_keys = (before >= 0) & (before < len(channel) - 1)
            found |= is_between_keys & test(channel[before], channel[after])
        return found

    @cached_property
    def stepped_segments(self) -> Mask:
        return self._segments_where(_is_stepped)

    @cached_property
    def hand_timed_segments(self) -> Mask:
        """Those where the animator has set the handles, or an interpolation of their own."""
        return self._segments_where(_is_hand_timed)

    def segments_within(self, first: float, last: float) -> Mask:
        return (self.frames[1:] > first) & (self.frames[:-1] < last)

    def to_vectors(self, values: Array) -> Array:
        if not self.is_rotation:
            return values
        return matrix_to_quat(rotation_channels.values_to_rotations(self.bone.rotation_mode, values))

    def to_values(self, vectors: Array, near: Array) -> Array:
        """As continuous curves that start nearest to the values `near`."""
        if not self.is_rotation:
            return vectors
        rotations = quat_to_matrix(unit(vectors))
        return rotation_channels.rotations_to_values(self.bone.rotation_mode, rotations, near)

    def aligned(self, vector: Array, other: Array) -> Array:
        """A quaternion with the sign that is nearer to the other's. A location stays as it is."""
        if self.is_rotation and vector @ other < 0:
            return -vector
        return vector

    def blend(self, pair: Array, share: float) -> Array:
        """The values `share` of the short way from the first row to the second."""
        start, end = self.to_vectors(pair)
        end = self.aligned(end, start)
        blended = start + share * (end - start)
        return self.to_values(blended[None], pair[0])[0]

    def continuous_from_keys(self, frames: Array, values: Array) -> Array:
        """The same rotations, in values that are continuous from the key before each."""
        values = values.copy()
        if not len(self.frames) or not self.is_rotation or any(self.bone.lock_rotation):
            return values
        segments = self.segment_of(frames)
        for segment in np.unique(segments):
            inside = segments == segment
            values[inside] = self.to_values(self.to_vectors(values[inside]), self.values[segment])
        return values

    def jumps(self, frames: Array, values: Array) -> Mask:
        """The in-betweens just before a key whose values have the other sign, or are a full turn further."""
        if not self.is_rotation or len(self.frames) < 2:
            return np.zeros(len(frames), bool)
        next_key = np.searchsorted(self.frames, frames).clip(max=len(self.frames) - 1)
        ends_segment = np.append(next_key[1:] != next_key[:-1], True) & (frames < self.frames[-1])
        next_values = self.values[next_key]
        if self.name == "rotation_quaternion":
            return ends_segment & ((values * next_values).sum(1) < 0)
        return ends_segment & (np.abs(values - next_values).max(1) > _WRAPPED_ANGLE)

    def add_breakdowns(self, frames: Array, values: Array, interpolation: str) -> list[FCurve]:
        """Returns the curves. No key that is there is touched."""
        if not len(frames):
            return []
        jumps = self.jumps(frames, values)
        curves = []
        for index, column in enumerate(values.T):
            curve = curve_for(self.bone, self.name, index)
            old = keys.read_keys(curve)
            new = keys.new_keys(frames, column, interpolation, "BREAKDOWN")
            new["interpolation"][jumps] = keys.code("interpolation", "CONSTANT")
            is_taken = keys.is_among(frames, old["co"][:, 0])
            keys.write_keys(curve, np.concatenate([old, new[~is_taken]]))
            curves.append(curve)
        return curves
