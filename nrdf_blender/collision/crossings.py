"""Whether a skin's own triangles cross. Boxes of joints, clusters and triangles leave few for the exact test."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.matrices import Array, Indices, Mask
from .collider import Pairs
from .obstacles import Triangles
from .surface import Surface

_CLUSTER = 16  # triangles
_FEW_TRIANGLES = 100  # the exact test takes no longer for these than an oriented box does
_FEW_PAIRS = 50_000  # of triangles; with more, the exact test's own tree is quicker
Overlap = Callable[[Triangles, Triangles], Indices]  # the exact test: each pair of triangles that cross, (n, 2)


class Boxes(NamedTuple):
    """Along the axes. Each is (3, boxes)."""

    lows: Array
    highs: Array

    @staticmethod
    def around(points: Array) -> "Boxes":
        """From (points, boxes, 3)."""
        return Boxes(np.ascontiguousarray(points.min(0).T), np.ascontiguousarray(points.max(0).T))

    def taken(self, chosen: Indices) -> "Boxes":
        return Boxes(self.lows.take(chosen, 1), self.highs.take(chosen, 1))

    def joined(self, starts: Indices) -> "Boxes":
        """One around each run of them."""
        return Boxes(np.minimum.reduceat(self.lows, starts, 1), np.maximum.reduceat(self.highs, starts, 1))

    def meet(self, others: "Boxes") -> Mask:
        """(boxes, others)."""
        overlaps = (self.lows[:, :, None] <= others.highs[:, None]) & (
            self.highs[:, :, None] >= others.lows[:, None]
        )
        return overlaps[0] & overlaps[1] & overlaps[2]


class PairedPatches:
    """Finds the patches that meet, among those of joints that may not."""

    def __init__(self, patch_joints: Indices, pairs: Pairs) -> None:
        self._by_joint = patch_joints.argsort(kind="stable")
        self._joints, self._starts = np.unique(patch_joints[self._by_joint], return_index=True)
        self._place_of_joint = np.searchsorted(self._joints, patch_joints)
        sides = [np.outer(np.isin(self._joints, first), np.isin(self._joints, second)) for first, second in pairs]
        self._paired = np.array(sides, bool).reshape(len(pairs), len(self._joints), len(self._joints))

    def _touching(self, boxes: Boxes, joints: Mask, others: Boxes) -> Indices:
        """The patches of these joints that meet any of the other boxes."""
        patches = np.flatnonzero(joints[self._place_of_joint])
        return patches[others.meet(boxes.taken(patches)).any(0)]

    def meeting(self, boxes: Boxes, moving: Mask) -> Iterator[tuple[Indices, Indices]]:
        """For each pair, the patches on either side whose `boxes` meet, where either joint is `moving`."""
        of_joints = boxes.taken(self._by_joint).joined(self._starts)
        moves = moving[self._joints]
        joints_meet = self._paired & (of_joints.meet(of_joints) & (moves[:, None] | moves))
        for meet in joints_meet[joints_meet.any((1, 2))]:
            patches = self._touching(boxes, meet.any(1), of_joints.taken(np.flatnonzero(meet.any(0))))
            others = self._touching(boxes, meet.any(0), of_joints.taken(np.flatnonzero(meet.any(1))))
            patches_meet = boxes.taken(patches).meet(boxes.taken(others))
            if patches_meet.any():
                yield patches[patches_meet.any(1)], others[patches_meet.any(0)]


def _loose(vertices: Array, triangles: Indices) -> Triangles:
    """Each with corners of its own."""
    return vertices.take(triangles.ravel(), 0), np.arange(triangles.size).reshape(-1, 3)


def _in_oriented_box(vertices: Array, triangles: Indices, others: Indices) -> Mask:
    """Which triangles meet the box around the others, along their principal axes. A slanting sword's is thin."""
    points = vertices.take(others.ravel(), 0)
    _, axes = np.linalg.eigh(np.cov(points.T))
    box = Boxes.around((points @ axes)[:, None])
    return box.meet(Boxes.around(vertices.take(triangles.T, 0) @ axes))[0]


class CrossingTest:
    """A skin's triangles in clusters of one size, each from one patch, so that all boxes come from one array."""

    def __init__(self, surface: Surface, pairs: Pairs, overlap: Overlap) -> None:
        self._surface = surface
        self._overlap = overlap
        by_patch = surface.face_patches.argsort(kind="stable")
        patches = np.split(by_patch, 1 + np.flatnonzero(np.diff(surface.face_patches[by_patch])))
        filled = [np.resize(faces, -(-len(faces) // _CLUSTER) * _CLUSTER) for faces in patches]
        self._faces = np.concatenate(filled).reshape(-1, _CLUSTER).T  # (_CLUSTER, clusters)
        self._corners = np.ascontiguousarray(np.moveaxis(surface.triangles[self._faces], -1, 0))
        self._paired = PairedPatches(surface.face_joints[self._faces[0]], pairs)

    def _faces_meeting(self, corners: Array, clusters: Indices, others: Boxes) -> tuple[Indices, Boxes]:
        """Those triangles of the clusters that meet any of the other boxes, with their own."""
        boxes = Boxes.around(corners.take(clusters, 2).reshape(3, -1, 3))
        meeting = np.flatnonzero(others.meet(boxes).any(0))
        return self._faces.take(clusters, 1).take(meeting), boxes.taken(meeting)

    def crossings(self, vertices: Array, moving: Mask) -> Iterator[tuple[int, int]]:
        """Pairs of joints, from all the posed `vertices`."""
        triangles, joints = self._surface.triangles, self._surface.face_joints
        corners = vertices.astype(np.float32).take(self._corners, 0)  # (3, _CLUSTER, clusters, 3)
        cluster_boxes = Boxes.around(corners.reshape(3 * _CLUSTER, -1, 3))
        for clusters, other_clusters in self._paired.meeting(cluster_boxes, moving):
            faces, boxes = self._faces_meeting(corners, clusters, cluster_boxes.taken(other_clusters))
            others, other_boxes = self._faces_meeting(corners, other_clusters, cluster_boxes.taken(clusters))
            if len(faces) * len(others) < _FEW_PAIRS:
                boxes_meet = boxes.meet(other_boxes)
                faces, others = faces[boxes_meet.any(1)], others[boxes_meet.any(0)]
            faces, others = np.unique(faces), np.unique(others)
            if len(others) > _FEW_TRIANGLES and len(faces):
                others = others[_in_oriented_box(vertices, triangles[others], triangles[faces])]
            if len(faces) > _FEW_TRIANGLES and len(others):
                faces = faces[_in_oriented_box(vertices, triangles[faces], triangles[others])]
            if len(faces) and len(others):
                hits = self._overlap(_loose(vertices, triangles[faces]), _loose(vertices, triangles[others]))
                yield from zip(
                    joints[faces[hits[:, 0]]].tolist(), joints[others[hits[:, 1]]].tolist(), strict=True
                )
