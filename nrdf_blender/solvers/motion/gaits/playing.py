"""Plays a chain of nodes on a character's frames.

Around each node its clip plays on, and so do its neighbours', and all are blended. That hides the seams, and
averages out what only one performer does.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ....body.human import HUMAN, part
from ....geometry.matrices import Array, Indices, X, rotation_of, rotvec_to_matrix
from ...curves.splines import eased, resampled
from .floor_plane import Spots
from .library import SPACING, Frames, Gaits

_BLEND = 5  # frames of the library, to each side of a node
_CROUCHING = {"pelvis": 0.4, "hip": -0.85, "knee": 0.85, "ankle": -0.4, "spine1": 0.1, "neck": -0.3}  # radians
_A_CROUCH, _GETTING_DOWN = 0.08, 0.6  # metres, as `Clips.crouches`, and seconds
_AROUND = _BLEND // SPACING
_OTHERS, _ALIKE = 0.3, 0.04  # the most that each neighbour counts, and the seam at which that has fallen to 1/e


@dataclass(frozen=True, eq=False)
class Played:
    poses: Array  # facing +Z
    spots: Spots  # from zero
    headings: Array
    heights: Array
    planted: Array


def _blended(gaits: Gaits, nodes: Indices) -> Frames:
    clips = gaits.clips
    frames = np.arange(SPACING * (len(nodes) - 1) + 1)
    around = frames[:, None] // SPACING + np.arange(-_AROUND, _AROUND + 2)
    from_node = (frames[:, None] - SPACING * around)[..., None]
    own = nodes[around.clip(0, len(nodes) - 1)]
    alike, mismatches = (np.moveaxis(values[:, own - 1], 0, -1) for values in (gaits.successors, gaits.seams))
    shares = _OTHERS * (not gaits.is_style) * np.exp(-mismatches / _ALIKE)
    shares[..., 0] = 1
    weights = (
        (1 - (from_node / _BLEND) ** 2).clip(0) ** 2 * ((around >= 0) & (around < len(nodes)))[..., None] * shares
    )
    weights /= weights.sum((1, 2), keepdims=True)
    first, last = (SPACING * bound[alike] for bound in clips.bounds)
    sources = (SPACING * alike + from_node).clip(first, last + SPACING - 1)
    return Frames(*(np.einsum("fna,fna...->f...", weights, column[sources]) for column in clips.frames.columns))


def crouched(gait: Played, times: Array, keys_crouch: float) -> Played:
    """A human's, low between its first and its last frame, unless the keys have it that low already."""
    from_ends = np.minimum(times - times[0], times[-1] - times)
    shares = eased(from_ends / _GETTING_DOWN) * max(0, 1 - keys_crouch / _A_CROUCH)
    turns = np.outer([_CROUCHING.get(part(name), 0) for name in HUMAN.names], X)
    return dataclasses.replace(gait, poses=gait.poses @ rotvec_to_matrix(shares[:, None, None] * turns))


def played(gaits: Gaits, nodes: Indices, node_times: Array, times: Array) -> Played:
    frames = _blended(gaits, nodes)
    headings = np.append(0, frames.turns[:-1].cumsum())
    spots = np.append(0, (frames.moves * np.exp(1j * headings))[:-1].cumsum())
    places = PchipInterpolator(node_times, SPACING * np.arange(len(nodes)))(times)

    def on_frames(values: Any) -> Any:
        return resampled(np.arange(len(frames), dtype=float), values, places)

    others = map(on_frames, (spots, headings, frames.heights, frames.planted))
    return Played(rotation_of(on_frames(frames.poses)), *others)
