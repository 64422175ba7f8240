"""The first guess at a property's in-betweens: a spline through its keys that keeps holds and hand timing."""

from dataclasses import dataclass

import numpy as np

from ...geometry.eulers import continuous_quaternions
from ...geometry.matrices import Array, Mask, length
from ...scene.animation.keys import SAME_FRAME
from ...solvers.curves.splines import through
from .keyed import KeyedProperty

_HOLD_TOLERANCE = 1e-5  # of the values' size; two keys that are nearer than this make a hold
_OVERSHOOT_TOLERANCE = 1e-3  # in the channel's own units
_SLOPE_STEP = 0.02  # frames, for the slope of the animator's curve


@dataclass(frozen=True)
class SmoothCurve:
    """Each array has a row for every frame that was asked for."""

    keyed: KeyedProperty
    values: Array
    pinned: Mask  # keyed, stepped or locked, and so not ours to change
    moves: Mask  # needs an in-between
    auto_timed: Mask  # the timing is left to us
    hand_timed: Mask  # it moves as the animator has set it to


def _spinning_segments(keyed: KeyedProperty) -> Mask:
    """Angles that change by more than half a turn go the long way round on purpose."""
    if keyed.name in ("location", "rotation_quaternion"):
        return np.zeros(len(keyed.frames) - 1, bool)
    return np.abs(np.diff(keyed.values, axis=0)).max(1) > np.pi


def _held_segments(vectors: Array) -> Mask:
    size = max(1, np.abs(vectors).max())
    return length(np.diff(vectors, axis=0)) < _HOLD_TOLERANCE * size


def _slope_beside(keyed: KeyedProperty, vectors: Array, key: int, step: float) -> Array:
    """That of the animator's curve, from a key to `step` frames after it."""
    beside = keyed.to_vectors(keyed.values_at([keyed.frames[key] + step]))[0]
    beside = keyed.aligned(beside, vectors[key])
    return (beside - vectors[key]) / step


def _key_slopes(keyed: KeyedProperty, vectors: Array, kept: Mask, stepped: Mask, held: Mask) -> Array:
    """NaN where the spline may choose. It joins the segments that are kept, and is flat at ends and holds."""
    slopes = np.full(vectors.shape, np.nan)
    slopes[[0, -1]] = 0
    for segment in np.flatnonzero(kept):
        if stepped[segment]:
            slopes[[segment, segment + 1]] = 0
        else:
            slopes[segment] = _slope_beside(keyed, vectors, segment, _SLOPE_STEP)
            slopes[segment + 1] = _slope_beside(keyed, vectors, segment + 1, -_SLOPE_STEP)
    holds = np.flatnonzero(held & ~kept)
    slopes[holds] = 0
    slopes[holds + 1] = 0
    return slopes


def smooth_curve(keyed: KeyedProperty, frames: Array, blocking: bool) -> SmoothCurve:
    """When `blocking`, every key is stepped, and so a step is no hold."""
    values = keyed.values_at(frames)
    pinned = keyed.is_keyed(frames) | keyed.locked
    if len(keyed.frames) < 2 or keyed.locked:
        never = np.zeros(len(frames), bool)
        return SmoothCurve(keyed, values, pinned, moves=never, auto_timed=never, hand_timed=never)

    vectors = keyed.to_vectors(keyed.values)
    if keyed.is_rotation:
        vectors = continuous_quaternions(vectors, vectors[0])

    # One flag for each segment. In those that are kept, the animator's own curve stays.
    held = _held_segments(vectors)
    stepped = np.zeros_like(held) if blocking else keyed.stepped_segments
    starts_earlier = keyed.frames[:-1] < frames[0] - SAME_FRAME
    ends_later = keyed.frames[1:] > frames[-1] + SAME_FRAME
    kept = keyed.hand_timed_segments | _spinning_segments(keyed) | starts_earlier | ends_later | stepped

    # Handles that are not clamped overshoot a hold, which then needs in-betweens to keep it still.
    segments = keyed.segment_of(frames)
    between_keys = (frames > keyed.frames[0]) & (frames < keyed.frames[-1]) & ~pinned
    leaves_key = np.abs(values - keyed.values[segments]).max(1) > _OVERSHOOT_TOLERANCE
    overshoots = np.zeros_like(held)
    overshoots[segments[between_keys & leaves_key]] = True
    still = (held & ~kept & ~overshoots) | stepped

    moves = between_keys & ~still[segments]
    on_spline = moves & ~kept[segments]
    slopes = _key_slopes(keyed, vectors, kept, stepped, held)
    spline = through(keyed.frames, vectors, slopes, frames)
    for segment in np.unique(segments[on_spline]):
        inside = on_spline & (segments == segment)
        values[inside] = keyed.to_values(spline[inside], keyed.values[segment])

    pinned |= between_keys & stepped[segments]
    return SmoothCurve(
        keyed,
        values,
        pinned,
        moves,
        auto_timed=on_spline & ~held[segments],
        hand_timed=moves & (keyed.hand_timed_segments & ~held)[segments],
    )
