"""Plays a chain of nodes on a character's frames. Around each seam, both clips play on and are blended."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ....geometry.matrices import Array, Indices, rotation_of
from ...curves.splines import resampled
from .floor_plane import Spots
from .library import SPACING, Clips, Frames

_BLEND = 5  # frames of the library, to each side of a node


@dataclass(frozen=True, eq=False)
class Played:
    poses: Array  # facing +Z
    spots: Spots  # from zero
    headings: Array
    heights: Array
    planted: Array


def _blended(clips: Clips, nodes: Indices) -> Frames:
    frames = np.arange(SPACING * (len(nodes) - 1) + 1)
    around = frames[:, None] // SPACING + np.arange(-_BLEND, _BLEND + 1)
    from_node = frames[:, None] - SPACING * around
    weights = (1 - (from_node / _BLEND) ** 2).clip(0) ** 2 * (around >= 0) * (around < len(nodes))
    weights /= weights.sum(1, keepdims=True)
    own = nodes[around.clip(0, len(nodes) - 1)]
    first, last = (SPACING * bound[own] for bound in clips.bounds)
    sources = (SPACING * own + from_node).clip(first, last + SPACING - 1)
    return Frames(*(np.einsum("fn,fn...->f...", weights, column[sources]) for column in clips.frames.columns))


def played(clips: Clips, nodes: Indices, node_times: Array, times: Array) -> Played:
    frames = _blended(clips, nodes)
    headings = np.append(0, frames.turns[:-1].cumsum())
    spots = np.append(0, (frames.moves * np.exp(1j * headings))[:-1].cumsum())
    places = PchipInterpolator(node_times, SPACING * np.arange(len(nodes)))(times)

    def on_frames(values: Any) -> Any:
        return resampled(np.arange(len(frames), dtype=float), values, places)

    others = map(on_frames, (spots, headings, frames.heights, frames.planted))
    return Played(rotation_of(on_frames(frames.poses)), *others)
