"""Whether a skin's own triangles cross. Boxes of joints, patches and triangles leave few for the exact test."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.matrices import Array, Indices, Mask
from .collider import Pairs
from .obstacles import Triangles, part_of
from .surface import Surface

_FEW_PAIRS = 50_000  # of triangles; with more, the exact test's own tree is quicker
Overlap = Callable[[Triangles, Triangles], Indices]  # the exact test: each pair of triangles that cross, (n, 2)


class Boxes(NamedTuple):
    """Along the axes. Each is (3, boxes)."""

    lows: Array
    highs: Array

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


def _faces_meeting(surface: Surface, coordinates: Array, patches: Indices, others: Boxes) -> tuple[Indices, Boxes]:
    """Those triangles of the patches that meet any of the other boxes, with their own."""
    faces = surface.faces_in(patches)
    corners = coordinates.take(surface.triangles.take(faces, 0).T, 1)
    boxes = Boxes(corners.min(1), corners.max(1))
    meeting = np.flatnonzero(others.meet(boxes).any(0))
    return faces[meeting], boxes.taken(meeting)


def skin_crossings(
    surface: Surface, paired: PairedPatches, overlap: Overlap, vertices: Array, moving: Mask
) -> Iterator[tuple[int, int]]:
    """Pairs of joints, from all the posed `vertices`."""
    coordinates = np.ascontiguousarray(vertices.T, np.float32)
    on_patches = coordinates.take(surface.patch_vertices.indices, 1)
    patch_boxes = Boxes(on_patches, on_patches).joined(surface.patch_vertices.indptr[:-1])
    for patches, other_patches in paired.meeting(patch_boxes, moving):
        faces, boxes = _faces_meeting(surface, coordinates, patches, patch_boxes.taken(other_patches))
        other_faces, other_boxes = _faces_meeting(surface, coordinates, other_patches, patch_boxes.taken(patches))
        if len(faces) * len(other_faces) < _FEW_PAIRS:
            boxes_meet = boxes.meet(other_boxes)
            faces, other_faces = faces[boxes_meet.any(1)], other_faces[boxes_meet.any(0)]
        if len(faces) and len(other_faces):
            mesh = vertices, surface.triangles
            hits = overlap(part_of(mesh, faces), part_of(mesh, other_faces))
            joints = surface.face_joints[faces[hits[:, 0]]], surface.face_joints[other_faces[hits[:, 1]]]
            yield from zip(joints[0].tolist(), joints[1].tolist(), strict=True)
