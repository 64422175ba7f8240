"""The body of each frame of a clip, as the exact check sees it."""

import functools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..body.articulation import Articulation
from ..body.human import HUMAN
from ..body.kinematics import local_to_world
from ..geometry.matrices import Array, Indices, Mask, transform
from ..rig.clip import Clip
from .capsules import Capsules
from .human import default_capsules
from .posed_body import PosedBody

PosedBodyAt = Callable[[int, Array], PosedBody]  # from a frame of a clip, and its rig pose
_CACHED = 256  # frames


class Bodies:
    """With no `posed_body_at`, only a human's deep overlaps count. What overlaps on `keys` may beside them."""

    def __init__(self, clip: Clip, posed_body_at: PosedBodyAt | None, keys: Indices) -> None:
        self._clip = clip
        self._posed_body_at = posed_body_at
        self._keys = keys
        self._poses, self._points = clip.joints()
        self._crossings_on = functools.cache(lambda key: self._body(key).crossings())
        self.at = functools.lru_cache(_CACHED)(self._excusing)

    def _transforms(self, frames: int | slice) -> Array:
        return transform(local_to_world(HUMAN.parents, self._poses[frames]), self._points[frames])

    @cached_property
    def _capsules(self) -> Capsules:
        return default_capsules(self._transforms(0))

    def suspects(self) -> Mask:
        """The frames that are worth a look."""
        if self._posed_body_at is not None or not self._clip.binding.is_human:
            return np.full(len(self._clip), self._posed_body_at is not None)
        return np.concatenate([self._capsules.overlap(self._transforms(chunk)) for chunk in self._clip.chunks()])

    def _body(self, frame: int) -> PosedBody:
        if self._posed_body_at is not None:
            return self._posed_body_at(frame, self._clip.rig_poses(frame))
        body = Articulation(HUMAN, self._poses[frame], self._points[frame], self._capsules.metre)
        return PosedBody(body, self._capsules)

    def _excusing(self, frame: int) -> PosedBody:
        body = self._body(frame)
        next_key = int(np.searchsorted(self._keys, frame))
        neighbours = self._keys[max(0, next_key - 1) : next_key + 1]
        return replace(body, excused=body.excused.union(*map(self._crossings_on, neighbours)))
