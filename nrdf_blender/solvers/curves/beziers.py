"""Bezier curves through some of a take's samples, with handles fitted by least squares.

Handles reach a third of the way to the next key, so each segment is a cubic Hermite curve in time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...geometry.matrices import Array, Indices, Mask

_STRAIGHTNESS = 1e-3  # the pull of a handle towards its segment's chord, which decides where samples do not


@dataclass(frozen=True, eq=False)
class Beziers:
    keys: Indices  # of the samples
    broken: Mask  # (keys,): its two handles are not in line
    arriving: Array  # (keys, channels): the slope before each key, per sample
    leaving: Array  # and after it
    values: Array  # (samples, channels)


def _hermite_weights(progress: Array) -> Array:
    """Of the end's value, the start's slope and the end's slope, (3, samples)."""
    return np.array(
        [progress**2 * (3 - 2 * progress), progress * (1 - progress) ** 2, progress**2 * (progress - 1)]
    )


def fit_segments(windows: Array, at: Indices) -> Array:
    """One segment through each of `windows` (windows, samples, channels), on its samples `at`."""
    span = windows.shape[1] - 1
    progress = np.linspace(0, 1, span + 1)
    chords = windows[:, :1] + progress[:, None] * (windows[:, -1:] - windows[:, :1])
    bends = span * _hermite_weights(progress)[1:].T
    to_slopes = np.linalg.solve(bends.T @ bends + _STRAIGHTNESS * np.eye(2), bends.T)
    return chords[:, at] + (bends[at] @ to_slopes) @ (windows - chords)


def fit_beziers(samples: Array, keys: Indices, broken: Mask) -> Beziers:
    """`samples` is (samples, channels), and `keys` include the first and the last."""
    leaving = np.cumsum(1 + broken) - 1  # each slope's place among the unknowns
    arriving = leaving - broken
    count = leaving[-1] + 1

    rows = np.arange(len(samples))
    segments = np.searchsorted(keys, rows, "right").clip(max=len(keys) - 1) - 1
    spans = np.diff(keys)
    rises = np.diff(samples[keys], axis=0)
    of_end, of_leaving, of_arriving = _hermite_weights((rows - keys[segments]) / spans[segments])
    flat = samples[keys[segments]] + of_end[:, None] * rises[segments]
    weights = np.concatenate([of_leaving, of_arriving]) * np.tile(spans[segments], 2)
    columns = np.concatenate([leaving[segments], arriving[segments + 1]])
    design = sparse.csr_array((weights, (np.tile(rows, 2), columns)), (len(samples), count))

    # The ends' outer handles have no segment, and follow the inner ones' chords.
    chords = rises / spans[:, None]
    handles = np.concatenate([leaving, arriving])
    pulls = design.T @ (samples - flat)
    np.add.at(pulls, handles, _STRAIGHTNESS * np.concatenate([chords, chords[-1:], chords[:1], chords]))
    normal = design.T @ design + sparse.diags(_STRAIGHTNESS * np.bincount(handles))
    slopes = splu(sparse.csc_matrix(normal)).solve(pulls)
    return Beziers(keys, broken, slopes[arriving], slopes[leaving], flat + design @ slopes)
