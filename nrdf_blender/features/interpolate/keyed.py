"""One keyed property of a bone: the animator's keys, their timing, and a smooth curve through them."""

import numpy as np
from bpy.types import FCurve, PoseBone

from ...geometry.eulers import continuous_quaternions
from ...geometry.matrices import Array, Mask, length, matrix_to_quat, quat_to_matrix, unit
from ...scene import compat
from ...scene.animation import keys, rotation_channels
from ...scene.animation.actions import Curves, curve_for, values_at
from ...solvers.curves.splines import through

_HELD = 1e-5
_NUDGE = 0.02  # frames, for the slope of the animator's curve


def _is_among(frames: Array, others: Array) -> Mask:
    after = np.searchsorted(others, frames - keys.SAME_FRAME).clip(max=max(len(others) - 1, 0))
    return np.abs(others[after] - frames) <= keys.SAME_FRAME if len(others) else np.zeros(len(frames), bool)


class Keyed:
    """Made when our own in-betweens have been removed. It reads its curves then, and not again."""

    def __init__(self, curves: Curves, bone: PoseBone, name: str, in_strips: set[str]) -> None:
        self.bone, self.name, self._curves = bone, name, curves
        own = [curve for index in range(4) if (curve := curves.get((bone.path_from_id(name), index)))]
        path, armature = bone.path_from_id(name), bone.id_data
        muted = any(getattr(compat.find_fcurve(armature, path, index), "mute", False) for index in range(4))
        # Keys on what only an NLA strip moves would override that strip.
        self.locked = muted or any(curve.lock for curve in own) or not own and path in in_strips
        self.keys = [keys.read_keys(curve) for curve in own]
        frames = np.unique(np.concatenate([[], *(k["co"][:, 0] for k in self.keys)]))
        self.frames = frames[np.diff(frames, prepend=-np.inf) > keys.SAME_FRAME]
        self.values = values_at(curves, bone, name, self.frames)

    def _segments(self, test: str) -> Mask:
        """For each stretch between two keys, whether on some channel it is "stepped" or "timed"."""
        found, middles = np.zeros(max(len(self.frames) - 1, 0), bool), (self.frames[1:] + self.frames[:-1]) / 2
        automatic = [keys.code("handle_left_type", name) for name in ("AUTO", "AUTO_CLAMPED")]
        for own in self.keys:
            at = np.searchsorted(own["co"][:, 0], middles) - 1
            inside, start, end = (at >= 0) & (at < len(own) - 1), own[at], own[(at + 1) % len(own)]
            stepped = start["interpolation"] == keys.code("interpolation", "CONSTANT")
            free = np.isin(start["handle_right_type"], automatic) & np.isin(end["handle_left_type"], automatic)
            free &= start["interpolation"] == keys.code("interpolation", "BEZIER")
            found |= inside & (stepped if test == "stepped" else ~stepped & ~free)
        return found

    def is_keyed(self, frames: Array) -> Mask:
        return _is_among(frames, self.frames)

    def is_stepped(self, first: float, last: float) -> Mask:
        return self._segments("stepped")[(self.frames[1:] > first) & (self.frames[:-1] < last)]

    def _vectors(self, values: Array) -> Array:
        if self.name == "location":
            return values
        return matrix_to_quat(rotation_channels.values_to_rotations(self.bone.rotation_mode, values))

    def _spelled(self, vectors: Array, near: Array) -> Array:
        if self.name == "location":
            return vectors
        return rotation_channels.rotations_to_values(self.bone.rotation_mode, quat_to_matrix(unit(vectors)), near)

    def _segment_of(self, frames: Array) -> np.ndarray:
        return (np.searchsorted(self.frames, frames + keys.SAME_FRAME) - 1).clip(0, max(len(self.frames) - 2, 0))

    def plan(self, frames: Array, blocking: bool) -> None:
        """Sets `smooth`, the values on `frames`; `moves`, where they need a key; `pinned`; and `ours`,
        where the timing is left to us.

        When `blocking`, every key is stepped, and so a step is no hold.
        """
        self.smooth = values_at(self._curves, self.bone, self.name, frames)
        self.pinned, self.moves = _is_among(frames, self.frames) | self.locked, np.zeros(len(frames), bool)
        self.ours = self.moves
        if len(self.frames) < 2 or self.locked:
            return
        vectors, segment = self._vectors(self.values), self._segment_of(frames)
        vectors = vectors if self.name == "location" else continuous_quaternions(vectors, vectors[0])
        stepped = self._segments("stepped") & (not blocking)
        still = length(np.diff(vectors, axis=0)) < _HELD * max(1, np.abs(vectors).max())
        spins = (np.abs(np.diff(self.values, axis=0)).max(1) > np.pi) & (
            self.name not in ("location", "rotation_quaternion")
        )
        outside = (self.frames[:-1] < frames[0] - keys.SAME_FRAME) | (
            self.frames[1:] > frames[-1] + keys.SAME_FRAME
        )
        theirs = self._segments("timed") | spins | outside | stepped
        slopes = np.full(vectors.shape, np.nan)
        slopes[[0, -1]] = 0
        for index, step in [(i + end, (1 - 2 * end) * _NUDGE) for i in np.flatnonzero(theirs) for end in (0, 1)]:
            beside = self._vectors(values_at(self._curves, self.bone, self.name, [self.frames[index] + step]))[0]
            beside *= -1 if self.name != "location" and beside @ vectors[index] < 0 else 1
            slopes[index] = 0 if stepped[index - (step < 0)] else (beside - vectors[index]) / step
        slopes[np.append(still & ~theirs, False) | np.append(False, still & ~theirs)] = 0
        between = (frames > self.frames[0]) & (frames < self.frames[-1]) & ~self.pinned
        drifts = np.zeros_like(still)  # handles that are not clamped overshoot a hold
        drifts[segment[between & (np.abs(self.smooth - self.values[segment]).max(1) > 1e-3)]] = True
        self.moves = between & ~(still & ~theirs & ~drifts | stepped)[segment]
        self.pinned = self.pinned | between & stepped[segment]
        curved, curve = self.moves & ~theirs[segment], through(self.frames, vectors, slopes, frames)
        self.ours = curved & ~still[segment]
        for index in np.unique(segment[curved]):
            own = curved & (segment == index)
            self.smooth[own] = self._spelled(curve[own], self.values[index])

    def respelled(self, frames: Array, values: Array) -> Array:
        """The same rotations, continuous from the key before each."""
        values, segment = values.copy(), self._segment_of(frames)
        for index in (
            np.unique(segment)
            if len(self.frames) and self.name != "location" and not any(self.bone.lock_rotation)
            else ()
        ):
            own = segment == index
            values[own] = self._spelled(self._vectors(values[own]), self.values[index])
        return values

    def write(self, frames: Array, values: Array, interpolation: str) -> list[FCurve]:
        """Adds breakdowns, and returns the curves. No key that is there is touched."""
        curves = []
        for index, column in enumerate(values.T if len(frames) else ()):
            curves.append(curve := curve_for(self.bone, self.name, index))
            own = keys.read_keys(curve)
            new = keys.new_keys(frames, column, interpolation, "BREAKDOWN")
            new["interpolation"][self.breaks(frames, values)] = keys.code("interpolation", "CONSTANT")
            keys.write_keys(curve, np.concatenate([own, new[~_is_among(frames, own["co"][:, 0])]]))
        return curves

    def breaks(self, frames: Array, values: Array) -> Mask:
        """The in-betweens before a key that spells the same rotation with the other sign, or a turn further."""
        if self.name == "location" or len(self.frames) < 2:
            return np.zeros(len(frames), bool)
        following = np.searchsorted(self.frames, frames).clip(max=len(self.frames) - 1)
        last = np.append(following[1:] != following[:-1], True) & (frames < self.frames[-1])
        if self.name == "rotation_quaternion":
            return last & ((values * self.values[following]).sum(1) < 0)
        return last & (np.abs(values - self.values[following]).max(1) > 3)

    def between(self, pair: Array, share: float) -> Array:
        """Of two rows of values, however they are spelled."""
        a, b = self._vectors(pair)
        b = -b if self.name != "location" and a @ b < 0 else b
        return self._spelled((a + share * (b - a))[None], pair[0])[0]
