"""Closes the seam of a cycle, in value and in slope."""

import numpy as np

from ...geometry.matrices import Array, matrix_to_rotvec, rotvec_to_matrix, transposed

_BLEND = 0.25  # seconds on each side of the seam


def closing(times: Array, gap: Array, kink: Array) -> Array:
    """What to add to each frame, (frames, *gap.shape), so that the ends meet half way in value and in slope."""
    blend = min(_BLEND, np.ptp(times) / 2)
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


def closed_values(times: Array, values: Array, travel: Array | float = 0.0) -> Array:
    """`values` (frames, ...), ending `travel` from where they start. The gap is spread over the whole cycle."""
    gap = values[-1] - values[0] - travel
    values = values - np.multiply.outer((times - times[0]) / np.ptp(times) - 0.5, gap)
    return values + closing(times, np.zeros_like(gap), _end_slopes(times, values[:3], values[-3:]))


def closed_rotations(times: Array, rotations: Array) -> Array:
    """The same for (frames, ..., 3, 3)."""
    gap = matrix_to_rotvec(rotations[-1] @ transposed(rotations[0]))
    rotations = rotvec_to_matrix(-np.multiply.outer((times - times[0]) / np.ptp(times) - 0.5, gap)) @ rotations
    near_start, near_end = (
        matrix_to_rotvec(near @ transposed(rotations[0])) for near in (rotations[:3], rotations[-3:])
    )
    return (
        rotvec_to_matrix(closing(times, np.zeros_like(gap), _end_slopes(times, near_start, near_end))) @ rotations
    )
