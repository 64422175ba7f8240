"""Collisions of a skinned mesh: discs find where it comes near, and real triangles say whether they cross."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..geometry.matrices import Array, Indices, Mask, length, unit
from .collider import HORIZON, STILL, Crossings, Pairs, Probe, Proximities
from .crossings import Boxes, CrossingTest, Overlap, PairedPatches
from .obstacles import Obstacle
from .posed_surface import PosedSurface, Sighting
from .surface import SPACING, Surface

_OVERHANG = SPACING  # metres that a patch's surface may lie outside the sphere around its discs
_DISC_RADIUS = 0.6 * SPACING  # metres; enough that neighbouring discs leave no holes
_MIN_WINDING_DISTANCE = 1e-3  # metres beyond a patch's radius; a nearer point counts as this far off
_RECENT_POSES = 3
_TINY = 1e-30  # keeps a division finite


@dataclass(frozen=True, eq=False)
class _NearDiscs:
    """The discs that are within the horizon of one other thing: a group of patches, or an obstacle."""

    discs: Indices  # (discs,)
    points: Array  # (discs, 3)
    offsets: Array  # (discs, 3): from that thing's nearest point
    behind: Mask  # (discs,): on the inner side of it
    other_patches: Indices  # (discs,): its patch, or STILL


class Skin:
    """A surface with the pairs of its parts that may not meet. It holds no pose."""

    def __init__(self, surface: Surface, pairs: Pairs, overlap: Overlap) -> None:
        self.surface = surface
        self.crossing_test = CrossingTest(surface, pairs, overlap)
        self.pairs = [(surface.patches_of(first), surface.patches_of(second)) for first, second in pairs]
        self.paired = PairedPatches(surface.patch_joints, pairs)


class SkinCollider:
    """A `Collider` of a skin. `stack` is always the bones' transforms, as `Surface.stack` gives them."""

    def __init__(self, skin: Skin, frames: Array, deformations: Array, obstacles: Sequence[Obstacle] = ()) -> None:
        """`deformations` (bones, 4, 4) is each bone's transform from rest when the joints are at `frames`."""
        self.skin = skin
        self.surface = skin.surface
        self.obstacles = obstacles
        self.laden = skin.surface.laden
        self.metre = skin.surface.metre
        self._horizon = HORIZON * self.metre
        self._bounding_spheres = np.array([obstacle.sphere for obstacle in obstacles]).reshape(-1, 4)
        self._bones_on_joints = np.linalg.inv(frames)[self.surface.joint_of_bone] @ deformations
        self._sighting: Sighting | None = None
        self._recent: dict[bytes, PosedSurface] = {}

    def match(self, frames: Array, vertices: Array) -> None:
        """From now on the skin is at `vertices` when the joints are at `frames`, and moves on from there.

        A mesh of another size cannot be matched.
        """
        surface = self.surface
        if len(vertices) == surface.own_vertices:
            stack = self._stack(frames)
            if surface.laden:
                vertices = np.concatenate([vertices, surface.vertices.skin[len(vertices) :] @ stack])
            self._sighting = Sighting(surface, stack, vertices)
            self._recent.clear()

    def _stack(self, frames: Array) -> Array:
        deformations = frames.take(self.surface.joint_of_bone, 0) @ self._bones_on_joints
        return Surface.stack(deformations)

    def _posed(self, frames: Array) -> PosedSurface:
        """A step asks several times about its start and its end."""
        key = frames.tobytes()
        if key not in self._recent:
            if len(self._recent) >= _RECENT_POSES:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = PosedSurface(self.surface, self._stack(frames), self._sighting)
        return self._recent[key]

    def travel(self, start: Array, end: Array) -> float:
        return float(length(self._posed(start).centres - self._posed(end).centres).max())

    def outline(self, frames: Array) -> tuple[Array, Array]:
        """Every disc's position and normal, (discs, 3) each."""
        posed = self._posed(frames)
        every_disc = np.arange(len(self.surface.patches))
        return posed.discs(), self.surface.normals(every_disc, posed.stack)

    def lowest(self, frames: Array, up: Array) -> Array:
        """How far down each joint's skin goes, (joints,); infinite for one that has none."""
        disc_heights = self._posed(frames).discs() @ up
        heights = np.full(len(frames) + 1, np.inf)  # the last is the props'
        np.minimum.at(heights, self.surface.disc_joints, disc_heights)
        return heights[:-1]

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """The generalised winding number, which holes and overlapping parts do not upset.

        Each patch is one dipole: `w = sum(area_vector . offset / (4 pi |offset|^3))`.
        """
        surface = self.surface
        _, patches = self.skin.pairs[pair]
        centres, area_vectors = (values.take(patches, 0) for values in self._posed(frames).dipoles)
        offsets = centres - point
        distances = np.maximum(length(offsets), surface.radii[patches] + _MIN_WINDING_DISTANCE * self.metre)
        solid_angles = np.einsum("px,px->p", area_vectors, offsets) / (distances * distances**2)
        return float(abs((solid_angles / (4 * np.pi)).sum()))

    def crossings(self, frames: Array, moving: Mask) -> Crossings:
        posed = self._posed(frames)
        surface = self.surface
        found = set(self.skin.crossing_test.crossings(posed.vertices, moving))
        for obstacle, patches, _ in self._close_obstacles(posed, moving, _OVERHANG * self.metre):
            faces = surface.faces_in(patches)
            crossed = faces[obstacle.crossed((posed.vertices, surface.triangles[faces]))]
            found.update((joint, STILL) for joint in surface.face_joints[crossed].tolist())
        return frozenset(found)

    def probe(self, frames: Array, moving: Mask) -> Probe:
        """Goes from coarse to fine: the joints' boxes, the patches' spheres, discs, and at last triangles."""
        posed = self._posed(frames)
        found = [self._near_skin(posed, *patches) for patches in self._close_patches(posed.centres, moving)]
        found += [
            self._near_obstacle(posed, *close) for close in self._close_obstacles(posed, moving, self._horizon)
        ]
        found = [near for near in found if len(near.discs)]
        may_cross = any(
            near.behind.any() or length(near.offsets).min() < 2 * _OVERHANG * self.metre for near in found
        )
        crossings = self.crossings(frames, moving) if may_cross else frozenset()
        return Probe([self._proximities(near, crossings) for near in found], crossings)

    def _close_patches(self, centres: Array, moving: Mask) -> Iterator[tuple[Indices, Indices]]:
        """For each collision pair that comes within the horizon, the patches on either side whose spheres do."""
        reaches = self.surface.radii + self._horizon / 2
        for patches, others in self.skin.paired.meeting(Boxes(centres.T - reaches, centres.T + reaches), moving):
            is_close = cdist(centres[patches], centres[others]) < reaches[patches, None] + reaches[others]
            if is_close.any():
                yield patches[is_close.any(1)], others[is_close.any(0)]

    def _close_obstacles(
        self, posed: PosedSurface, joint_moves: Mask, within: float
    ) -> Iterator[tuple[Obstacle, Indices, Array]]:
        """Each that comes that near to the spheres of moving patches, with those and their centres' heights."""
        moving = np.flatnonzero(joint_moves[self.surface.patch_joints])
        if not self.obstacles or not len(moving):
            return
        centres = posed.centres
        reaches = within + self.surface.radii[moving]
        spheres = self._bounding_spheres
        is_close = cdist(spheres[:, :3], centres[moving]) < spheres[:, 3:] + reaches
        for obstacle in itertools.compress(self.obstacles, is_close.any(1)):
            near, nearest_points, normals = obstacle.nearest(centres[moving], reaches.max())
            offsets = centres[moving[near]] - nearest_points
            heights = np.copysign(length(offsets), (offsets * normals).sum(-1))
            if (is_near := heights < reaches[near]).any():
                yield obstacle, moving[near[is_near]], heights[is_near]

    def _near_skin(self, posed: PosedSurface, patches: Indices, other_patches: Indices) -> _NearDiscs:
        surface = self.surface
        discs = surface.discs_in(patches)
        other_discs = surface.discs_in(other_patches)
        both = posed.discs(np.concatenate([discs, other_discs]))
        points, other_points = np.split(both, [len(discs)])
        tree = cKDTree(other_points, balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(points, distance_upper_bound=self._horizon)
        is_near = np.isfinite(distances)
        nearest = nearest[is_near]

        # Measure from the nearest point of the other disc, and not from its centre.
        normals = unit(surface.normals(other_discs[nearest], posed.stack))
        offsets = points[is_near] - other_points[nearest]
        heights = (offsets * normals).sum(-1)
        tangential = offsets - heights[:, None] * normals
        fraction_on_disc = np.minimum(1, _DISC_RADIUS * self.metre / np.maximum(length(tangential), _TINY))
        offsets -= tangential * fraction_on_disc[:, None]
        return _NearDiscs(
            discs[is_near], points[is_near], offsets, heights < 0, surface.patches[other_discs[nearest]]
        )

    def _near_obstacle(
        self, posed: PosedSurface, obstacle: Obstacle, patches: Indices, heights: Array
    ) -> _NearDiscs:
        """`heights` are of the patches' centres above it."""
        discs = self.surface.discs_in(patches)
        points = posed.discs(discs)
        own = self.surface.patches[discs]
        least_heights = heights[np.searchsorted(patches, own)] - length(points - posed.centres[own])
        asked = np.flatnonzero(least_heights < self._horizon)
        near, nearest_points, normals = obstacle.nearest(points[asked], self._horizon)
        near = asked[near]
        offsets = points[near] - nearest_points
        behind = (offsets * normals).sum(-1) < 0
        return _NearDiscs(discs[near], points[near], offsets, behind, np.full(len(near), STILL))

    def _proximities(self, near: _NearDiscs, crossings: Crossings) -> Proximities:
        """The nearest disc of each patch. Normals are trusted for the side only where triangles do cross."""
        patches = self.surface.patches[near.discs]
        joint_of_patch = np.append(self.surface.patch_joints, STILL)  # the index STILL finds this last entry
        crossing_joints = [joint for joint, _ in crossings]
        is_inside = near.behind & np.isin(joint_of_patch[patches], crossing_joints)
        signs = np.where(is_inside, -1, 1)
        gaps = signs * length(near.offsets)

        by_patch_and_gap = np.lexsort((gaps, patches))
        patch_starts = np.flatnonzero(np.diff(patches[by_patch_and_gap], prepend=-1))
        nearest = by_patch_and_gap[patch_starts]
        return Proximities(
            joints=joint_of_patch[patches[nearest]],
            others=joint_of_patch[near.other_patches[nearest]],
            points=near.points[nearest],
            normals=unit(near.offsets[nearest]) * signs[nearest, None],
            gaps=gaps[nearest],
        )
