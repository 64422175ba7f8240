"""A character's skin as small discs, which follow its bones exactly as the mesh does.

Their number depends on the body's area and not on its triangles. Discs are grouped into patches, so
that far parts cost one distance each.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.matrices import Array, Indices, cross, length, unit
from .obstacles import Triangles

SPACING = 0.012  # metres between discs, on an adult
_PATCH = 0.06
_CANDIDATES = 120_000


@dataclass(frozen=True, eq=False)
class SkinnedMesh:
    vertices: Array  # (vertices, 3), at rest
    triangles: Indices  # (triangles, 3)
    weights: sparse.csr_matrix  # (vertices, bones), rows adding up to 1


def _skinning(weights: sparse.csr_matrix, vectors: Array, w: float) -> sparse.csr_matrix:
    """The matrix that skins `vectors` when multiplied by `Surface.stack`; `w` is 1 for points."""
    pairs = weights.tocoo()
    values = pairs.data[:, None] * np.column_stack([vectors, np.full(len(vectors), w)])[pairs.row]
    places = np.repeat(pairs.row, 4), (4 * pairs.col[:, None] + np.arange(4)).ravel()
    return sparse.csr_matrix((values.ravel(), places), (len(vectors), 4 * weights.shape[1]))


def _cells(points: Array, size: float, kinds: Indices) -> tuple[Indices, Indices]:
    """The first point in each cell of a grid for each kind, and each point's cell."""
    cells = np.column_stack([((points - points.min(0)) / size).clip(max=50_000).astype(np.intp), kinds])
    numbers = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(0) + 1))
    return np.unique(numbers, return_index=True, return_inverse=True)[1:]


def _sums(groups: Indices, values: Array) -> sparse.csr_matrix:
    """The matrix that adds rows up by group, each times its value."""
    return sparse.csr_matrix((values, (groups, np.arange(len(groups)))))


class Surface:
    def __init__(self, mesh: SkinnedMesh, joint_of_bone: Indices, metre: float) -> None:
        """`joint_of_bone` is the joint that carries each bone, and `metre` one metre of an adult."""
        self.metre, self.joint_of_bone, self._triangles = metre, joint_of_bone, mesh.triangles
        corners = mesh.vertices[mesh.triangles]
        normals = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        random, areas = np.random.default_rng(0), length(normals) / 2 + 1e-30
        faces = random.choice(len(areas), _CANDIDATES, p=areas / areas.sum())
        shares = random.dirichlet(np.ones(3), _CANDIDATES)
        by_joint = (mesh.weights @ _sums(joint_of_bone, np.ones(len(joint_of_bone))).T).toarray()
        self._face_joints = by_joint.argmax(1)[mesh.triangles[:, 0]]
        joints, points = self._face_joints[faces], np.einsum("pc,pcx->px", shares, corners[faces])
        kept, discs = _cells(points, SPACING * metre, joints)
        patches = _cells(points[kept], _PATCH * metre, joints[kept])[1]
        order, candidate_patches = patches.argsort(kind="stable"), patches[discs]
        kept, self.patches = kept[order], patches[order]
        starts = np.flatnonzero(np.diff(self.patches, prepend=-1))
        self.patch_joints = joints[kept[starts]]
        places = np.repeat(np.arange(len(kept)), 3), mesh.triangles[faces[kept]].ravel()
        blend = sparse.csr_matrix((shares[kept].ravel(), places), (len(kept), len(mesh.vertices)))
        self._vertex_skin = _skinning(mesh.weights, mesh.vertices, 1)
        self.point_skin = blend @ self._vertex_skin
        self._normals = unit(normals[faces[kept]])
        self._bones = np.asarray((blend @ mesh.weights).argmax(1)).ravel()
        mean = _sums(self.patches, 1 / np.bincount(self.patches)[self.patches])
        self.centre_skin = mean @ self.point_skin
        facing = _sums(candidate_patches, np.full(_CANDIDATES, areas.sum() / _CANDIDATES)) @ unit(normals)[faces]
        self.area_skin = _skinning(mean @ blend @ mesh.weights, facing, 0)
        spread = length(points[kept] - (mean @ points[kept])[self.patches])
        self.radii = 1.15 * np.maximum.reduceat(spread, starts)  # skin stretches a little
        # A triangle belongs to the patches of the points drawn on it, and to its joint's nearest one.
        apart = 1e3 * metre * np.concatenate([joints[kept], self._face_joints])[:, None]
        sites = np.hstack([np.vstack([points[kept], corners.mean(1)]), apart])
        nearest = cKDTree(sites[: len(kept)]).query(sites[len(kept) :])[1]
        # How far the real surface around each disc leaves its plane.
        around, samples = np.concatenate([order.argsort()[discs], nearest]), np.vstack([points, corners.mean(1)])
        self.roughness = np.zeros(len(kept))
        np.maximum.at(
            self.roughness, around, np.abs(((samples - points[kept][around]) * self._normals[around]).sum(-1))
        )
        owners = (
            np.concatenate([candidate_patches, self.patches[nearest]]),
            np.concatenate([faces, np.arange(len(areas))]),
        )
        table = sparse.csr_matrix((np.ones(len(owners[0]), bool), owners))
        self._patch_faces = np.split(table.indices, table.indptr[1:-1])

    @staticmethod
    def stack(deformations: Array) -> Array:
        """Each bone's transform from rest, (bones, 4, 4), in the form that the skinning matrices take."""
        return deformations[:, :3].swapaxes(1, 2).reshape(-1, 3)

    def discs_in(self, patches: Indices) -> Indices:
        mask = np.zeros(len(self.radii), bool)
        mask[patches] = True
        return np.flatnonzero(mask[self.patches])

    def normals(self, discs: Indices, stack: Array) -> Array:
        return np.einsum("da,dax->dx", self._normals[discs], stack.reshape(-1, 4, 3)[self._bones[discs], :3])

    def triangles_in(self, patches: Indices, stack: Array) -> tuple[Triangles, Indices]:
        """The real, posed triangles of some patches, and the joint of each."""
        faces = np.unique(np.concatenate([self._patch_faces[patch] for patch in set(patches.tolist())]))
        used, renumbered = np.unique(self._triangles[faces], return_inverse=True)
        return (self._vertex_skin[used] @ stack, renumbered.reshape(-1, 3)), self._face_joints[faces]
