"""Finds the frames in which one track is not the performance: spikes, flips and frozen stretches.

A glitch starts and ends within one frame, where even the sharpest real move has a run-up. `steps` is always
(frames - 1, 3), from each frame to the next, in radians or in lengths of a shin.
"""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import median_filter

from ....geometry.matrices import Array, Indices, Mask, length
from ...curves.runs import runs

JUMP = 0.33  # the least size of a break in a track, at 24 frames a second or more
_JUMP_RATE = 24
_TREND_FRAMES, _NOISE_FRAMES = 7, 21
_RUN_UP = 0.4  # a step is part of a move if the one beside it goes this share as far the same way
_PROOF, _PROOF_A_SECOND = 0.4, 2.5  # the detour that dropping a stretch must save
_MAX_PIECES = 12  # that are dropped in a row
_STILL = 1e-6
_FROZEN_SECONDS = 0.1
_SPIKE = np.radians(5)  # the least size of a spike
_SPIKE_A_NOISE = 3.0  # times the usual change from step to step around it
_SPIKE_FRAMES = 3
_SPIKE_SLACK = 0.4  # of its size, by which a spike may differ from a clean jump out and back


def _local_median(sizes: Array) -> Array:
    return median_filter(sizes, _NOISE_FRAMES, mode="mirror")


def find_jumps(steps: Array, step: float) -> Mask:
    """Which of the steps are breaks, judged against the noise around them."""
    sudden = length(steps - median_filter(steps, (_TREND_FRAMES, 1), mode="mirror"))
    noise = np.maximum(np.median(sudden), _local_median(sudden))
    least = JUMP * max(1, _JUMP_RATE * step) + 2 * noise

    sizes = np.maximum(length(steps), _STILL)
    padded = np.pad(steps, ((1, 1), (0, 0)))
    run_up = np.maximum((padded[:-2] * steps).sum(-1), (padded[2:] * steps).sum(-1)) / sizes**2
    is_abrupt = (run_up < _RUN_UP) | (sudden > 4 * least)
    return (sudden > least) & (sizes > least / 2) & is_abrupt


def find_spikes(steps: Array, step: float) -> Mask:
    """The frames of small spikes: a smooth track jumps aside, and within three frames back by as much."""
    spiked = np.zeros(len(steps) + 1, bool)
    changes = length(np.diff(steps, axis=0))
    least = np.maximum(_SPIKE * max(1, _JUMP_RATE * step), _SPIKE_A_NOISE * _local_median(changes))
    for out in np.flatnonzero(changes > least) + 1:
        for back in range(out + 1, min(out + _SPIKE_FRAMES, len(steps) - 2) + 1):
            trend = np.linspace(steps[out - 1], steps[back + 1], back - out + 3)[1:-1]
            aside = steps[out : back + 1] - trend
            size = min(length(aside[0]), length(aside[-1]))
            run_up = changes[max(out - 2, 0) : out - 1]
            run_out = changes[back + 1 : back + 2]
            untidiness = max(length(aside.sum(0)), *length(aside[1:-1]), *run_up, *run_out)
            if size > least[out - 1] and untidiness < _SPIKE_SLACK * size:
                spiked[out + 1 : back + 1] = True
                break
    return spiked


def find_detours(jumps: Mask, times: Array, gap: Callable[[int, Indices], Array], doubtful: Mask) -> Mask:
    """The pieces between jumps that the track is shortest without, by dynamic programming.

    `gap` is the distance from one frame to others. Frames that are `doubtful` cost nothing to drop.
    """
    starts = np.append(0, np.flatnonzero(jumps) + 1)
    ends = np.append(starts[1:], len(times)) - 1
    drop_costs = np.append(0, np.where(doubtful, 0, _PROOF_A_SECOND * np.gradient(times)).cumsum())
    best = np.full(len(starts), np.inf)  # the cost of the best track that ends with each piece
    previous = np.full(len(starts), -1)
    for piece, start in enumerate(starts):
        earlier = np.arange(max(0, piece - _MAX_PIECES), piece)
        dropping = drop_costs[start] - drop_costs[ends[earlier] + 1] + np.where(earlier < piece - 1, _PROOF, 0)
        as_first = drop_costs[start] + (2 * _PROOF if piece else 0)
        costs = np.append(best[earlier] + gap(start, ends[earlier]) + dropping, as_first)
        best[piece] = costs.min()
        previous[piece] = np.append(earlier, -1)[costs.argmin()]

    as_last = drop_costs[-1] - drop_costs[ends + 1] + np.where(ends < ends[-1], 2 * _PROOF, 0)
    piece = int((best + as_last).argmin())
    dropped = np.ones(len(times), bool)
    while piece >= 0:
        dropped[starts[piece] : ends[piece] + 1] = False
        piece = previous[piece]
    return dropped


def is_held(steps: Array) -> Mask:
    return length(steps) < _STILL


def find_frozen(steps: Array, jumps: Mask, times: Array) -> Mask:
    """Where a track that otherwise never rests holds one value, and then jumps: the tracker had lost it."""
    held = is_held(steps)
    frozen = np.zeros(len(times), bool)
    if held.mean() >= 0.5:
        return frozen
    for first, last in runs(held):
        ends_in_a_jump = last + 1 < len(jumps) and jumps[last + 1]
        if ends_in_a_jump and times[last + 1] - times[first] >= _FROZEN_SECONDS:
            jumped_into = first > 0 and jumps[first - 1]
            frozen[first if jumped_into else first + 1 : last + 2] = True
    return frozen
