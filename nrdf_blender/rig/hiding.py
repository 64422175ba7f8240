"""A bone that is scaled to nothing is only hidden. It is cleaned at its full size, and then shrunk again."""

from dataclasses import dataclass

import numpy as np

from ..geometry.matrices import Array, Mask, length
from .skeleton import Skeleton

_SHRUNK = 0.5  # of a bone's largest size
_VANISHED = 1e-3  # of it
_NOTHING = 1e-9  # of its size at rest


@dataclass(frozen=True, eq=False)
class Hiding:
    original: Array  # `Clip.local`
    scales: Array  # (frames, bones, 3)
    vanished: Mask  # (frames, bones): the bone or one above it has no size

    def applied_to(self, local: Array) -> Array:
        """What nobody can see comes back as it was."""
        local = local.copy()
        local[..., :3, :3] *= self.scales[..., None, :]
        return np.where(self.vanished[..., None, None], self.original, local)


def at_full_size(skeleton: Skeleton, local: Array) -> tuple[Array, Hiding | None]:
    """`Clip.local`, and the way back if any bone shrinks.

    A scale of zero has lost its rotation, and exporters write anything for the bones below it. All of those are
    taken from the nearest frame in which they show.
    """
    sizes = length(local[..., :3, :3].swapaxes(-1, -2).astype(float))
    rest = skeleton.rest_on_parents
    rest_sizes = length(rest[:, :3, :3].swapaxes(-1, -2))
    full = np.nan_to_num(sizes).max(0)
    full = np.where(full > _NOTHING * rest_sizes, full, rest_sizes)
    is_shrunk = (sizes < _SHRUNK * full).any(-1)
    if not is_shrunk.any():
        return local, None

    scales = np.where(is_shrunk[..., None], np.maximum(sizes / full, _VANISHED), 1)
    vanished = (scales <= _VANISHED).any(-1) @ skeleton.under.T
    shown = local.copy()
    shown[..., :3, :3] /= scales[..., None, :]
    for bone in np.flatnonzero(vanished.any(0)):
        gone = np.flatnonzero(vanished[:, bone])
        seen = np.flatnonzero(~vanished[:, bone])
        if len(seen):
            nearest = np.interp(gone, seen, np.arange(len(seen))).round().astype(int)
            shown[gone, bone] = shown[seen[nearest], bone]
        else:
            shown[:, bone] = rest[bone]
    return shown, Hiding(local, scales, vanished)
