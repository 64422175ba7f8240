"""Collisions of a skinned mesh: discs find the near places, and real triangles say whether they cross."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..geometry.matrices import Array, Indices, Mask, cross, length, unit
from .collider import HORIZON, STILL, Pairs, Probe, Proximities
from .obstacles import Obstacle, Triangles
from .surface import SPACING, Surface

_SLACK = 0.003  # metres that the real surface may lie beyond what a disc's size and roughness allow for
Overlap = Callable[[Triangles, Triangles], Indices]  # the exact test: each pair of triangles that cross, (n, 2)


class _Near(NamedTuple):
    """Discs near one other thing."""

    discs: Indices
    offsets: Array  # from that thing's nearest point
    behind: Mask  # on the inner side of it
    others: Indices  # its patch, or STILL
    roughness: Array | float = 0.0  # its own


class Skin:
    """A surface with the pairs of its parts that may not meet. It holds no pose."""

    def __init__(self, surface: Surface, pairs: Pairs, overlap: Overlap) -> None:
        self.surface, self.overlap = surface, overlap
        self.pairs = [[np.flatnonzero(np.isin(surface.patch_joints, side)) for side in pair] for pair in pairs]


class SkinCollider:
    def __init__(self, skin: Skin, frames: Array, deformations: Array, obstacles: Sequence[Obstacle] = ()) -> None:
        """`deformations` is each bone's transform from rest when the joints are at `frames`."""
        self.skin, self.surface, self.obstacles, self.metre = skin, skin.surface, obstacles, skin.surface.metre
        self._horizon = HORIZON * self.metre
        self._spheres = np.array([obstacle.sphere for obstacle in obstacles]).reshape(-1, 4)
        self._on_joints = np.linalg.inv(frames)[self.surface.joint_of_bone] @ deformations

    def _stack(self, frames: Array) -> Array:
        return Surface.stack(frames[self.surface.joint_of_bone] @ self._on_joints)

    def travel(self, start: Array, end: Array) -> float:
        return float(length(self.surface.centre_skin @ (self._stack(end) - self._stack(start))).max())

    def outline(self, frames: Array) -> tuple[Array, Array]:
        """Every disc's place and normal."""
        stack = self._stack(frames)
        return self.surface.point_skin @ stack, self.surface.normals(np.arange(len(self.surface.patches)), stack)

    def lowest(self, frames: Array, up: Array) -> Array:
        """How far down each joint's skin goes; infinite for one that has none."""
        heights, surface = np.full(len(frames), np.inf), self.surface
        np.minimum.at(
            heights, surface.patch_joints[surface.patches], surface.point_skin @ (self._stack(frames) @ up)
        )
        return heights

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """Holes and overlapping parts do not upset it."""
        stack, patches = self._stack(frames), self.skin.pairs[pair][1]
        offsets = (self.surface.centre_skin @ stack)[patches] - point
        distances = np.maximum(length(offsets), self.surface.radii[patches] + 1e-3 * self.metre)
        turns = ((self.surface.area_skin @ stack)[patches] * offsets).sum(-1) / distances**3 / (4 * np.pi)
        return float(abs(turns.sum()))

    def _between(self, stack: Array, points: Array, own: Indices, other: Indices) -> _Near:
        surface = self.surface
        discs, against = surface.discs_in(own), surface.discs_in(other)
        tree = cKDTree(points[against], balanced_tree=False, compact_nodes=False)
        distances, found = tree.query(points[discs], distance_upper_bound=self._horizon)
        near = np.flatnonzero(np.isfinite(distances))
        discs, hit = discs[near], against[found[near]]
        normals, offsets = unit(surface.normals(hit, stack)), points[discs] - points[hit]
        heights = (offsets * normals).sum(-1)
        along = offsets - heights[:, None] * normals
        offsets -= along * np.minimum(1, 0.6 * SPACING * self.metre / np.maximum(length(along), 1e-30))[:, None]
        return _Near(discs, offsets, heights < 0, surface.patches[hit], surface.roughness[hit])

    def _against(self, obstacle: Obstacle, points: Array, centres: Array, patches: Indices) -> _Near:
        radii = self.surface.radii
        near, feet, _ = obstacle.nearest(centres[patches], self._horizon + radii.max())
        patches = patches[near]
        discs = self.surface.discs_in(patches[length(centres[patches] - feet) < self._horizon + radii[patches]])
        near, feet, normals = obstacle.nearest(points[discs], self._horizon)
        offsets = points[discs[near]] - feet
        return _Near(discs[near], offsets, (offsets * normals).sum(-1) < 0, np.full(len(near), STILL))

    def _crossings(self, stack: Array, near: _Near, obstacle: Obstacle | None) -> set[tuple[int, int]]:
        surface = self.surface
        tilt = length(cross(unit(near.offsets), unit(surface.normals(near.discs, stack))))
        doubt = (_SLACK + SPACING * tilt) * self.metre + surface.roughness[near.discs] + near.roughness
        close = (length(near.offsets) < doubt) | (near.behind & (obstacle is not None))
        if not close.any():
            return set()
        own, joints = surface.triangles_in(surface.patches[near.discs[close]], stack)
        if obstacle is not None:
            return {(joint, STILL) for joint in joints[obstacle.crossed(own)].tolist()}
        other, other_joints = surface.triangles_in(near.others[close], stack)
        hits = self.skin.overlap(own, other)
        return set(zip(joints[hits[:, 0]].tolist(), other_joints[hits[:, 1]].tolist(), strict=True))

    def _contacts(self, points: Array, near: _Near, crossings: set[tuple[int, int]]) -> Proximities:
        """The nearest disc of each patch. Normals are trusted for the side only where triangles do cross."""
        patches, joints = self.surface.patches[near.discs], np.append(self.surface.patch_joints, STILL)
        sides = np.where(near.behind & np.isin(joints[patches], [own for own, _ in crossings]), -1, 1)
        gaps = sides * length(near.offsets)
        order = np.lexsort((gaps, patches))
        keep = order[np.flatnonzero(np.diff(patches[order], prepend=-1))]
        normals = unit(near.offsets[keep]) * sides[keep, None]
        return Proximities(
            joints[patches[keep]], joints[near.others[keep]], points[near.discs[keep]], normals, gaps[keep]
        )

    def probe(self, frames: Array, moving: Mask) -> Probe:
        surface, stack = self.surface, self._stack(frames)
        centres, moves, radii = surface.centre_skin @ stack, moving[surface.patch_joints], surface.radii
        close = []
        for own, other in self.skin.pairs:
            other = other if moves[own].any() else other[moves[other]]
            touching = cdist(centres[own], centres[other]) < self._horizon + radii[own, None] + radii[other]
            if touching.any():
                close.append((own[touching.any(1)], other[touching.any(0)]))
        reach = self._spheres[:, 3:] + self._horizon + radii[moves]
        nearby = [
            self.obstacles[o] for o in np.flatnonzero((cdist(self._spheres[:, :3], centres[moves]) < reach).any(1))
        ]
        if not close and not nearby:
            return Probe([], frozenset())
        points = surface.point_skin @ stack
        found: list[tuple[_Near, Obstacle | None]] = [
            (self._between(stack, points, *pair), None) for pair in close
        ]
        found += [(self._against(o, points, centres, np.flatnonzero(moves)), o) for o in nearby]
        tested = [(near, self._crossings(stack, near, obstacle)) for near, obstacle in found if len(near.discs)]
        contacts = [self._contacts(points, near, crossings) for near, crossings in tested]
        return Probe(contacts, frozenset().union(*(crossings for _, crossings in tested)))
