"""Key reduction: the frames on which all channels get a key, chosen by dynamic programming."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, length
from ...work import Work
from .beziers import Beziers, fit_beziers, fit_segments

_SPANS = np.array([*range(1, 13), 14, 16, 19, 22, 26, 32, 40, 48, 64, 96, 128, 192, 256])  # frames
_STARTS_IN_A_SPAN = 8  # longer segments are tried from fewer frames
_CHECKED_SAMPLES = 11  # in a segment that is tried; the chosen ones are checked on all
_MOST_FAILURES = 2  # spans in a row that do not fit, after which no longer one is tried from that frame
_SLIP_COST = 1.0  # keys that it is worth to keep a planted foot from sliding by the tolerance
_ALIGNED_SLIP = 0.1  # tolerances that a planted foot may slide further in a segment, for handles that are in line
_CHUNK = 2000  # poses at a time


@dataclass(frozen=True, eq=False)
class Errors:
    """In units of the tolerance."""

    worst: Array  # (frames,)
    feet: Array  # (frames, feet, 3): how far each is off


class Measure(Protocol):
    planted: Array  # (frames, feet), from 0 to 1

    def errors(self, frames: Indices, values: Array) -> Errors:
        """Of the poses that the channels' `values` (frames, channels) give, against the take's."""


def _slips(feet: Array, planted: Array) -> Array:
    """From each frame to the next, (..., frames - 1)."""
    grips = np.minimum(planted[..., 1:, :], planted[..., :-1, :])
    return (grips * length(np.diff(feet, axis=-3))).sum(-1)


def _segment_costs(samples: Array, measure: Measure, starts: Indices, span: int) -> Array:
    """Infinite for those that do not fit."""
    checked = np.unique(np.linspace(0, span, _CHECKED_SAMPLES + 2).round().astype(int))
    inner = checked[1:-1]
    fitted = fit_segments(samples[starts[:, None] + np.arange(span + 1)], inner)
    errors = measure.errors((starts[:, None] + inner).ravel(), fitted.reshape(-1, samples.shape[1]))
    feet = errors.feet.reshape(len(starts), len(inner), *errors.feet.shape[1:])
    feet = np.pad(feet, ((0, 0), (1, 1), (0, 0), (0, 0)))
    slip = _slips(feet, measure.planted[starts[:, None] + checked]).sum(1)
    worst = errors.worst.reshape(len(starts), -1).max(1)
    return np.where(worst <= 1, _SLIP_COST * slip, np.inf)


def _all_segment_costs(samples: Array, measure: Measure, required: Mask) -> Work[Array]:
    """(frames, spans), by the frame that a segment ends on. None passes over a frame that is `required`."""
    count = len(samples)
    costs = np.full((count, len(_SPANS)), np.inf)
    costs[1:, 0] = 0
    failures = np.zeros(count, int)
    required_so_far = np.cumsum(required)
    for column, span in enumerate(_SPANS[1:], 1):
        starts = np.arange(max(0, count - span))
        on_stride = (starts % max(1, span // _STARTS_IN_A_SPAN) == 0) | required[starts] | required[starts + span]
        passes_none = required_so_far[starts + span - 1] == required_so_far[starts]
        starts = starts[on_stride & passes_none & (failures[starts] < _MOST_FAILURES)]
        at_once = _CHUNK // min(span, _CHECKED_SAMPLES)
        for first in range(0, len(starts), at_once):
            chunk = starts[first : first + at_once]
            costs[chunk + span, column] = _segment_costs(samples, measure, chunk, span)
            yield (column + first / len(starts)) / len(_SPANS)
        failures[starts] = np.where(np.isfinite(costs[starts + span, column]), 0, failures[starts] + 1)
    return costs


def choose_keys(samples: Array, measure: Measure, key_costs: Array, required: Mask) -> Work[Indices]:
    """The keys with the least sum of `key_costs` (frames,) and of the planted feet's slip."""
    required = required.copy()
    required[[0, -1]] = True
    costs = yield from _all_segment_costs(samples, measure, required)
    best = np.zeros(len(samples))
    previous = np.zeros(len(samples), int)
    for frame in range(1, len(samples)):
        starts = (frame - _SPANS).clip(0)
        totals = best[starts] + costs[frame]
        previous[frame] = starts[totals.argmin()]
        best[frame] = totals.min() + key_costs[frame]
    keys = [len(samples) - 1]
    while keys[-1]:
        keys.append(previous[keys[-1]])
    return np.array(keys[::-1])


def with_more_keys(keys: Indices, worst: Array) -> Indices:
    """One more in each segment that is out of tolerance, on its `worst` (frames,) frame."""
    added = [
        start + 1 + worst[start + 1 : end].argmax()
        for start, end in zip(keys, keys[1:], strict=False)
        if end > start + 1
    ]
    return np.union1d(keys, np.array([frame for frame in added if worst[frame] > 1], int))


def _measured(beziers: Beziers, measure: Measure) -> Work[tuple[Array, Array]]:
    """The worst error on each frame, and the slip in each segment."""
    frames = np.arange(len(beziers.values))
    parts = []
    for chunk in np.array_split(frames, 1 + len(frames) // _CHUNK):
        parts.append(measure.errors(chunk, beziers.values[chunk]))
        yield 1.0
    slips = _slips(np.concatenate([part.feet for part in parts]), measure.planted)
    return np.concatenate([part.worst for part in parts]), np.add.reduceat(slips, beziers.keys[:-1])


def fit_within_tolerance(samples: Array, measure: Measure, keys: Indices) -> Work[Beziers]:
    """On these keys, and more if need be. Handles are in line, but for those of segments that then fit badly."""
    while True:
        free = fit_beziers(samples, keys, np.ones(len(keys), bool))
        worst, least_slips = yield from _measured(free, measure)
        more = with_more_keys(keys, worst)
        if len(more) == len(keys):
            break
        keys = more

    broken = np.zeros(len(keys), bool)
    while True:
        beziers = fit_beziers(samples, keys, broken)
        worst, slips = yield from _measured(beziers, measure)
        fits_badly = (np.maximum.reduceat(worst, keys[:-1]) > 1) | (slips > least_slips + _ALIGNED_SLIP)
        to_break = np.append(fits_badly, False) | np.append(False, fits_badly)
        if broken[to_break].all():
            return beziers
        broken = broken | to_break
