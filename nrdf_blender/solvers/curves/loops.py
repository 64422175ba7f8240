"""Closes the seam of a cycle, in value and in slope."""

import numpy as np

from ...geometry.matrices import Array, matrix_to_rotvec, rotvec_to_matrix, transposed

_BLEND = 0.25  # seconds on each side of the seam
_KINK_BLEND = 0.12  # the same where only the slopes differ, which in a run they do by much


def closing(times: Array, gap: Array, kink: Array, blend: float = _BLEND) -> Array:
    """What to add to each frame, (frames, *gap.shape), so that the ends meet half way in value and in slope."""
    blend = min(blend, np.ptp(times) / 2)
    added = np.zeros((len(times), *gap.shape))
    for since, sign in ((times - times[0], 1), (times[-1] - times, -1)):
        progress = np.minimum(since / blend, 1)
        added += np.multiply.outer((1 - progress) ** 2 * (1 + 2 * progress), sign * gap / 2)  # Hermite's basis
        added += np.multiply.outer(blend * progress * (1 - progress) ** 2, kink / 2)
    return added


def _end_slopes(times: Array, near_start: Array, near_end: Array) -> Array:
    """The slope at the end less that at the start, from three values at each."""
    arriving = np.gradient(near_end, times[-3:], axis=0, edge_order=2)[-1]
    return arriving - np.gradient(near_start, times[:3], axis=0, edge_order=2)[0]


def _shares(times: Array) -> Array:
    return (times - times[0]) / np.ptp(times) - 0.5


def joined_values(times: Array, values: Array, travel: Array | float = 0.0) -> Array:
    """`values` (frames, ...), ending `travel` from where they start. The gap is spread over the whole cycle."""
    return values - np.multiply.outer(_shares(times), values[-1] - values[0] - travel)


def joined_rotations(times: Array, rotations: Array) -> Array:
    """The same for (frames, ..., 3, 3)."""
    gap = matrix_to_rotvec(rotations[-1] @ transposed(rotations[0]))
    return rotvec_to_matrix(-np.multiply.outer(_shares(times), gap)) @ rotations


def closed_values(times: Array, values: Array, travel: Array | float = 0.0) -> Array:
    """Joined, and with the same slope at both ends."""
    values = joined_values(times, values, travel)
    kink = _end_slopes(times, values[:3], values[-3:])
    return values + closing(times, np.zeros_like(kink), kink, _KINK_BLEND)


def closed_rotations(times: Array, rotations: Array) -> Array:
    rotations = joined_rotations(times, rotations)
    to_first = transposed(rotations[0])
    near_start, near_end = (matrix_to_rotvec(near @ to_first) for near in (rotations[:3], rotations[-3:]))
    kink = _end_slopes(times, near_start, near_end)
    return rotvec_to_matrix(closing(times, np.zeros_like(kink), kink, _KINK_BLEND)) @ rotations
