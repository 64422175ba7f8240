"""Finds the frames in which one bone's track is not the performance: spikes, flips and frozen stretches.

A glitch starts and ends within one frame, where even the sharpest real move has a run-up.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter

from ....geometry.matrices import Array, Indices, Mask, length
from ...curves.runs import runs

_JUMP = 0.33  # radians, or lengths of a shin
_RUN_UP = 0.4  # a step is part of a move if the one beside it goes this share as far the same way
_PROOF, _PROOF_A_SECOND = 0.4, 2.5  # the detour that dropping a stretch must save
_MOST_PIECES = 12
_FROZEN_SECONDS = 0.1


def find_jumps(steps: Array, step: float) -> Mask:
    """Which of the steps (frames - 1, 3) from each frame to the next are breaks."""
    sudden = length(steps - median_filter(steps, (7, 1), mode="mirror"))
    padded, squares = np.pad(steps, ((1, 1), (0, 0))), np.maximum((steps**2).sum(-1), 1e-12)
    run_up = np.maximum((padded[:-2] * steps).sum(-1), (padded[2:] * steps).sum(-1)) / squares
    least = _JUMP * max(1, 24 * step) + 2 * np.median(sudden)
    return (sudden > least) & (squares > (least / 2) ** 2) & ((run_up < _RUN_UP) | (sudden > 4 * least))


def find_detours(jumps: Mask, times: Array, gap: Callable[[int, Indices], Array], doubtful: Mask) -> Mask:
    """The pieces between jumps that the track is shortest without.

    `gap` is the distance from one frame to others. Frames that are `doubtful` cost nothing to drop.
    """
    starts = np.append(0, np.flatnonzero(jumps) + 1)
    ends, count = np.append(starts[1:], len(times)) - 1, len(starts)
    spent = np.append(0, (_PROOF_A_SECOND * np.gradient(times) * ~doubtful).cumsum())
    best, before = np.full(count, np.inf), np.full(count, -1)
    for piece, start in enumerate(starts):
        earlier = np.arange(max(0, piece - _MOST_PIECES), piece)
        dropped = spent[start] - spent[ends[earlier] + 1] + _PROOF * (earlier < piece - 1)
        costs = np.append(
            best[earlier] + gap(start, ends[earlier]) + dropped, spent[start] + 2 * _PROOF * (piece > 0)
        )
        best[piece], before[piece] = costs.min(), np.append(earlier, -1)[costs.argmin()]
    piece = int((best + spent[-1] - spent[ends + 1] + 2 * _PROOF * (ends < ends[-1])).argmin())
    dropped = np.ones(len(times), bool)
    while piece >= 0:
        dropped[starts[piece] : ends[piece] + 1], piece = False, before[piece]
    return dropped


def find_frozen(steps: Array, jumps: Mask, times: Array) -> Mask:
    """Where a track that otherwise never rests holds one value, and then jumps: the tracker had lost it."""
    held, frozen = length(steps) < 1e-6, np.zeros(len(times), bool)
    for first, last in runs(held) if held.mean() < 0.5 else ():
        if last + 1 < len(jumps) and jumps[last + 1] and times[last + 1] - times[first] >= _FROZEN_SECONDS:
            frozen[first + (first == 0 or not jumps[first - 1]) : last + 2] = True
    return frozen
