"""Collisions of a skinned mesh: discs find where it comes near, and real triangles say whether they cross."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..geometry.matrices import Array, Indices, Mask, cross, length, unit
from .collider import HORIZON, STILL, Crossings, Pairs, Probe, Proximities
from .obstacles import Obstacle, Triangles
from .surface import SPACING, Surface

_SLACK = 0.003  # metres that the real surface may lie beyond what a disc's size and roughness allow for
_DISC_RADIUS = 0.6 * SPACING  # metres; enough that neighbouring discs leave no holes
_MIN_WINDING_DISTANCE = 1e-3  # metres beyond a patch's radius; a nearer point counts as this far off
_RECENT_POSES = 3
_TINY = 1e-30  # keeps a division finite
Overlap = Callable[[Triangles, Triangles], Indices]  # the exact test: each pair of triangles that cross, (n, 2)


@dataclass(frozen=True, eq=False)
class _NearDiscs:
    """The discs that are within the horizon of one other thing: a group of patches, or an obstacle."""

    discs: Indices  # (discs,)
    offsets: Array  # (discs, 3): from that thing's nearest point
    behind: Mask  # (discs,): on the inner side of it
    other_patches: Indices  # (discs,): its patch, or STILL
    other_roughness: Array | float = 0.0
    obstacle: Obstacle | None = None


class Skin:
    """A surface with the pairs of its parts that may not meet. It holds no pose."""

    def __init__(self, surface: Surface, pairs: Pairs, overlap: Overlap) -> None:
        self.surface = surface
        self.overlap = overlap
        self.pairs = [(surface.patches_of(first), surface.patches_of(second)) for first, second in pairs]
        self._by_joint = surface.patch_joints.argsort(kind="stable")
        joints, self._joint_starts, self.box_of_patch = np.unique(
            surface.patch_joints[self._by_joint], return_index=True, return_inverse=True
        )
        self.box_of_patch = self.box_of_patch[self._by_joint.argsort()]
        sides = [np.outer(np.isin(joints, first), np.isin(joints, second)) for first, second in pairs]
        self.paired_boxes = np.array(sides, bool).reshape(len(pairs), len(joints), len(joints))

    def near_boxes(self, centres: Array, within: float) -> Mask:
        """The broad phase: which of each pair's joints have boxes that near, (pairs, boxes, boxes)."""
        reaches = self.surface.radii[:, None] + within / 2
        lows = np.minimum.reduceat((centres - reaches).take(self._by_joint, 0), self._joint_starts)
        highs = np.maximum.reduceat((centres + reaches).take(self._by_joint, 0), self._joint_starts)
        starts_before_end = (lows[:, None] < highs).all(-1)
        return self.paired_boxes & (starts_before_end & starts_before_end.T)


class SkinCollider:
    """A `Collider` of a skin. `stack` is always the bones' transforms, as `Surface.stack` gives them."""

    def __init__(self, skin: Skin, frames: Array, deformations: Array, obstacles: Sequence[Obstacle] = ()) -> None:
        """`deformations` (bones, 4, 4) is each bone's transform from rest when the joints are at `frames`."""
        self.skin = skin
        self.surface = skin.surface
        self.obstacles = obstacles
        self.metre = skin.surface.metre
        self._horizon = HORIZON * self.metre
        self._bounding_spheres = np.array([obstacle.sphere for obstacle in obstacles]).reshape(-1, 4)
        self._bones_on_joints = np.linalg.inv(frames)[self.surface.joint_of_bone] @ deformations
        self._recent: dict[bytes, tuple[Array, Array]] = {}

    def match(self, frames: Array, vertices: Array) -> None:
        """From now on the skin is at `vertices` when the joints are at `frames`, and moves on from there."""
        self.surface = self.skin.surface.matching(self._stack(frames), vertices)
        self._recent.clear()

    def _stack(self, frames: Array) -> Array:
        deformations = frames.take(self.surface.joint_of_bone, 0) @ self._bones_on_joints
        return Surface.stack(deformations)

    def _posed(self, frames: Array) -> tuple[Array, Array]:
        """The stack and the patches' centres. A step asks several times about its start and its end."""
        key = frames.tobytes()
        if key not in self._recent:
            if len(self._recent) >= _RECENT_POSES:
                del self._recent[next(iter(self._recent))]
            stack = self._stack(frames)
            self._recent[key] = stack, self.surface.centre_skin @ stack
        return self._recent[key]

    def travel(self, start: Array, end: Array) -> float:
        return float(length(self._posed(start)[1] - self._posed(end)[1]).max())

    def outline(self, frames: Array) -> tuple[Array, Array]:
        """Every disc's position and normal, (discs, 3) each."""
        stack = self._stack(frames)
        every_disc = np.arange(len(self.surface.patches))
        return self.surface.point_skin @ stack, self.surface.normals(every_disc, stack)

    def lowest(self, frames: Array, up: Array) -> Array:
        """How far down each joint's skin goes, (joints,); infinite for one that has none."""
        disc_heights = self.surface.point_skin @ (self._stack(frames) @ up)
        disc_joints = self.surface.patch_joints[self.surface.patches]
        heights = np.full(len(frames), np.inf)
        np.minimum.at(heights, disc_joints, disc_heights)
        return heights

    def winding(self, frames: Array, pair: int, point: Array) -> float:
        """The generalised winding number, which holes and overlapping parts do not upset.

        Each patch is one dipole: `w = sum(area_vector . offset / (4 pi |offset|^3))`.
        """
        surface = self.surface
        stack, centres = self._posed(frames)
        _, patches = self.skin.pairs[pair]
        offsets = centres.take(patches, 0) - point
        area_vectors = (surface.area_skin @ stack).take(patches, 0)
        distances = np.maximum(length(offsets), surface.radii[patches] + _MIN_WINDING_DISTANCE * self.metre)
        solid_angles = np.einsum("px,px->p", area_vectors, offsets) / (distances * distances**2)
        return float(abs((solid_angles / (4 * np.pi)).sum()))

    def probe(self, frames: Array, moving: Mask) -> Probe:
        """Goes from coarse to fine: the joints' boxes, the patches' bounding spheres, discs, and triangles."""
        stack, centres = self._posed(frames)
        patch_moves = moving[self.surface.patch_joints]
        patch_pairs = self._close_patches(centres, patch_moves)
        obstacles = self._close_obstacles(centres, patch_moves)
        if not patch_pairs and not obstacles:
            return Probe([], frozenset())

        points = self.surface.point_skin @ stack
        found = [self._near_skin(stack, points, patches, others) for patches, others in patch_pairs]
        for obstacle in obstacles:
            found.append(self._near_obstacle(obstacle, points, centres, np.flatnonzero(patch_moves)))

        proximities = []
        all_crossings: Crossings = frozenset()
        for near in found:
            if len(near.discs):
                crossings = self._crossings(stack, near)
                proximities.append(self._proximities(points, near, crossings))
                all_crossings |= crossings
        return Probe(proximities, all_crossings)

    def _close_patches(self, centres: Array, patch_moves: Mask) -> list[tuple[Indices, Indices]]:
        """For each collision pair that comes within the horizon, the patches on either side that do."""
        radii = self.surface.radii
        close = []
        near_boxes = self.skin.near_boxes(centres, self._horizon)
        for pair in np.flatnonzero(near_boxes.any((1, 2))):
            patches, others = self.skin.pairs[pair]
            if not patch_moves[patches].any():
                others = others[patch_moves[others]]
            patches = patches[near_boxes[pair].any(1)[self.skin.box_of_patch[patches]]]
            others = others[near_boxes[pair].any(0)[self.skin.box_of_patch[others]]]
            reach = self._horizon + radii[patches, None] + radii[others]
            is_close = cdist(centres[patches], centres[others]) < reach
            if is_close.any():
                close.append((patches[is_close.any(1)], others[is_close.any(0)]))
        return close

    def _close_obstacles(self, centres: Array, patch_moves: Mask) -> list[Obstacle]:
        """Those whose bounding spheres are within the horizon of a moving patch."""
        if not self.obstacles:
            return []
        sphere_centres = self._bounding_spheres[:, :3]
        sphere_radii = self._bounding_spheres[:, 3:]
        reach = sphere_radii + self._horizon + self.surface.radii[patch_moves]
        is_close = cdist(sphere_centres, centres[patch_moves]) < reach
        return [self.obstacles[index] for index in np.flatnonzero(is_close.any(1))]

    def _near_skin(self, stack: Array, points: Array, patches: Indices, other_patches: Indices) -> _NearDiscs:
        surface = self.surface
        discs = surface.discs_in(patches)
        other_discs = surface.discs_in(other_patches)
        tree = cKDTree(points[other_discs], balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(points[discs], distance_upper_bound=self._horizon)
        is_near = np.isfinite(distances)
        discs = discs[is_near]
        other_discs = other_discs[nearest[is_near]]

        # Measure from the nearest point of the other disc, and not from its centre.
        normals = unit(surface.normals(other_discs, stack))
        offsets = points[discs] - points[other_discs]
        heights = (offsets * normals).sum(-1)
        tangential = offsets - heights[:, None] * normals
        fraction_on_disc = np.minimum(1, _DISC_RADIUS * self.metre / np.maximum(length(tangential), _TINY))
        offsets -= tangential * fraction_on_disc[:, None]
        return _NearDiscs(
            discs, offsets, heights < 0, surface.patches[other_discs], surface.roughness[other_discs]
        )

    def _near_obstacle(self, obstacle: Obstacle, points: Array, centres: Array, patches: Indices) -> _NearDiscs:
        radii = self.surface.radii
        near, nearest_points, _ = obstacle.nearest(centres[patches], self._horizon + radii.max())
        patches = patches[near]
        distances = np.full(len(radii), np.inf)
        distances[patches] = length(centres[patches] - nearest_points)
        discs = self.surface.discs_in(np.flatnonzero(distances < self._horizon + radii))
        own = self.surface.patches[discs]
        discs = discs[
            distances[own] - length(points[discs] - centres[own]) < self._horizon
        ]  # the others are too far

        near, nearest_points, normals = obstacle.nearest(points[discs], self._horizon)
        discs = discs[near]
        offsets = points[discs] - nearest_points
        behind = (offsets * normals).sum(-1) < 0
        return _NearDiscs(discs, offsets, behind, np.full(len(discs), STILL), obstacle=obstacle)

    def _crossings(self, stack: Array, near: _NearDiscs) -> Crossings:
        """The exact test, on the triangles around those discs that are too near for discs to decide."""
        surface = self.surface
        normals = unit(surface.normals(near.discs, stack))
        tilt_sine = length(cross(unit(near.offsets), normals))
        disc_error = (_SLACK + SPACING * tilt_sine) * self.metre
        uncertainty = disc_error + surface.roughness[near.discs] + near.other_roughness
        may_cross = length(near.offsets) < uncertainty
        if near.obstacle is not None:
            may_cross |= near.behind
        if not may_cross.any():
            return frozenset()

        triangles, joints = surface.triangles_in(surface.patches[near.discs[may_cross]], stack)
        if near.obstacle is not None:
            crossed = near.obstacle.crossed(triangles)
            return frozenset((joint, STILL) for joint in joints[crossed].tolist())
        other_triangles, other_joints = surface.triangles_in(near.other_patches[may_cross], stack)
        hits = self.skin.overlap(triangles, other_triangles)
        return frozenset(zip(joints[hits[:, 0]].tolist(), other_joints[hits[:, 1]].tolist(), strict=True))

    def _proximities(self, points: Array, near: _NearDiscs, crossings: Crossings) -> Proximities:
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
            points=points[near.discs[nearest]],
            normals=unit(near.offsets[nearest]) * signs[nearest, None],
            gaps=gaps[nearest],
        )
