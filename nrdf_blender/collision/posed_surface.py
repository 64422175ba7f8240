"""A surface in one pose: where its weights put it, or as Blender has shown it in a pose nearby."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.matrices import Array, Indices
from .surface import Skinned, Surface

_SAME_POSE = 1e-5  # metres and radians
_SINGULAR = 1e-30  # a determinant


def _linear_maps(stack: Array) -> Array:
    return stack.reshape(-1, 4, 3)[:, :3]


@dataclass(frozen=True, eq=False)
class Sighting:
    """Where Blender shows the vertices in one pose. No weights describe what bendy bones and the like do."""

    surface: Surface
    stack: Array
    vertices: Array

    @cached_property
    def _offsets(self) -> Array:
        return np.nan_to_num(self.vertices - self.surface.vertices.skin @ self.stack, copy=False)

    @cached_property
    def _to_rest(self) -> Array:
        maps = _linear_maps(self.stack)
        is_singular = np.abs(np.linalg.det(maps)) < _SINGULAR
        return np.linalg.inv(np.where(is_singular[:, None, None], np.eye(3), maps))

    def offsets(self, points: Skinned, stack: Array, chosen: Indices | None) -> Array:
        """From where their weights put them. In another pose, each has turned with its point's main bone."""
        offsets = self._offsets if points is self.surface.vertices else points.from_vertices @ self._offsets
        rows = slice(None) if chosen is None else chosen
        turns = (self._to_rest @ _linear_maps(stack)).take(points.bones[rows], 0)
        return np.einsum("na,nax->nx", offsets[rows], turns)


@dataclass(frozen=True, eq=False)
class PosedSurface:
    surface: Surface
    stack: Array  # as from `Surface.stack`
    sighting: Sighting | None = None

    def _posed(self, points: Skinned, chosen: Indices | None = None) -> Array:
        posed = (points.skin if chosen is None else points.skin[chosen]) @ self.stack
        return posed + self.sighting.offsets(points, self.stack, chosen) if self.sighting else posed

    @cached_property
    def vertices(self) -> Array:
        if self.sighting and np.abs(self.stack - self.sighting.stack).max() < _SAME_POSE * max(
            1, self.surface.metre
        ):
            return np.nan_to_num(self.sighting.vertices)
        return self._posed(self.surface.vertices)

    @cached_property
    def centres(self) -> Array:
        """Of the patches."""
        return self._posed(self.surface.centres)

    @cached_property
    def dipoles(self) -> tuple[Array, Array]:
        """Each patch's centre and area vector, by the weights alone."""
        return self.surface.centres.skin @ self.stack, self.surface.area_skin @ self.stack

    def discs(self, chosen: Indices | None = None) -> Array:
        """Their centres, by default of all."""
        return self._posed(self.surface.discs, chosen)
