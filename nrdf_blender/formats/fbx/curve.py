"""One FBX animation curve: stepped, linear and cubic keys. A tangent's weight is taken as the usual third."""

from typing import NamedTuple

import numpy as np

from ...geometry.matrices import Array, Indices
from .container import Node

_CONSTANT, _CUBIC, _OWN_TANGENTS = 0x2, 0x8, 0x400  # in a key's flags
_AUTOMATIC, _CLAMPED = 0x100, 0x4000
_LINEAR = 0x6104
_USUAL_WEIGHTS = np.array([0x0D050D05], "<i4").view("<f4")[0]
_MONOTONE = 3  # times the gentler chord, the steepest slope at which a cubic does not overshoot
_SAME_TIME = 2e-4  # seconds
_DENSE = 0.06  # seconds; keys that are usually closer are capture, whose tangents a repair outdates


class Samples(NamedTuple):
    values: Array
    slopes: Array  # a second
    flags: Indices  # of the key before each


class Curve:
    def __init__(self, node: Node, ticks_a_second: int) -> None:
        self._node = node
        self._ticks = ticks_a_second
        self.times = node.get(b"KeyTime").values()[0] / ticks_a_second

    def _by_key(self) -> tuple[Indices, Array]:
        """Each key's flags, and the slopes (keys, 2) with which it leaves and the next one arrives."""
        parts = [
            self._node.get(name).values() for name in (b"KeyAttrFlags", b"KeyAttrDataFloat", b"KeyAttrRefCount")
        ]
        if all(parts):
            flags, data, counts = (part[0] for part in parts)
            if len(data) == 4 * len(flags) == 4 * len(counts) and counts.sum() == len(self.times):
                stored = np.nan_to_num(data.reshape(-1, 4)[:, :2].astype(float)).repeat(counts, 0)
                return flags.repeat(counts), self._with_automatic(flags.repeat(counts), stored)
        return np.full(len(self.times), _LINEAR), np.zeros((len(self.times), 2))

    def _with_automatic(self, flags: Indices, slopes: Array) -> Array:
        """An automatic tangent is not stored. A clamped one is flat at the ends, and never overshoots."""
        is_automatic = (flags & _AUTOMATIC > 0) & (flags & _CUBIC > 0)
        if len(flags) < 2 or not is_automatic.any():
            return slopes
        values = self._node.get(b"KeyValueFloat").values()[0].astype(float)
        chords = np.diff(values) / np.maximum(np.diff(self.times), _SAME_TIME)
        through = (values[2:] - values[:-2]) / np.maximum(self.times[2:] - self.times[:-2], _SAME_TIME)
        steepest = _MONOTONE * np.minimum(np.abs(chords[:-1]), np.abs(chords[1:])) * (chords[:-1] * chords[1:] > 0)
        free = np.concatenate([chords[:1], through, chords[-1:]])
        clamped = np.pad(through.clip(-steepest, steepest), 1)
        automatic = np.nan_to_num(np.where(flags & _CLAMPED > 0, clamped, free))
        leaving = np.where(is_automatic, automatic, slopes[:, 0])
        arriving = np.where(np.roll(is_automatic, -1), np.roll(automatic, -1), slopes[:, 1])
        return np.column_stack([leaving, arriving])

    def at(self, times: Array, side: int = 1) -> Samples:
        """On a key, `side` chooses the slope that leaves it (1) or the one that arrives (-1)."""
        values = self._node.get(b"KeyValueFloat").values()[0].astype(float)
        flags, tangents = self._by_key()
        before = (np.searchsorted(self.times, times + side * _SAME_TIME) - 1).clip(0)
        after = np.minimum(before + 1, len(self.times) - 1)
        span = np.maximum(self.times[after] - self.times[before], _SAME_TIME)
        t = ((times - self.times[before]) / span).clip(0, 1)
        rise = values[after] - values[before]
        leaving, arriving = tangents[before].T * (after > before)

        # Hermite's cubic, and its derivative.
        cubic = (3 - 2 * t) * t**2 * rise + span * t * (1 - t) * ((1 - t) * leaving - t * arriving)
        cubic_slope = 6 * t * (1 - t) * rise / span + (1 - t) * (1 - 3 * t) * leaving + t * (3 * t - 2) * arriving
        kinds = [flags[before] & _CUBIC > 0, flags[before] & _CONSTANT > 0]
        change = np.select(kinds, [cubic, 0], t * rise)
        is_on_key = t * span < _SAME_TIME  # whose neighbour may have dropped out
        slopes = np.select(kinds, [cubic_slope, 0], rise / span)
        return Samples(values[before] + np.where(is_on_key, 0, change), slopes, flags[before])

    def replace(self, times: Array, values: Array) -> None:
        """With a key at each of `times`, which include its own. Steps and an animator's easing stay."""
        leaving = self.at(times)
        arriving = self.at(np.append(times[1:], times[-1]), side=-1)
        is_sparse = len(times) > 1 and np.median(np.diff(times)) > _DENSE
        is_cubic = (leaving.flags & _CUBIC > 0) & is_sparse
        is_stepped = (leaving.flags & _CONSTANT > 0) & (len(self.times) > 2)
        flags = np.select([is_cubic, is_stepped], [_CUBIC | _OWN_TANGENTS, _CONSTANT], _LINEAR)
        data = np.zeros((len(times), 4), "<f4")
        data[is_cubic, :2] = np.nan_to_num(np.stack([leaving.slopes, arriving.slopes], 1))[is_cubic]
        data[:, 2] = _USUAL_WEIGHTS

        differs = (np.diff(flags) != 0) | (np.diff(data, axis=0) != 0).any(1)
        firsts = np.append(0, np.flatnonzero(differs) + 1)  # like keys in a row share their attributes
        if len(self.times) != len(times):
            self._node.set_array(b"KeyTime", "l", np.round(times * self._ticks))
            self.times = times
        self._node.set_array(b"KeyValueFloat", "f", values)
        self._node.set_array(b"KeyAttrFlags", "i", flags[firsts])
        self._node.set_array(b"KeyAttrDataFloat", "f", data[firsts].ravel())
        self._node.set_array(b"KeyAttrRefCount", "i", np.diff(firsts, append=len(times)))
