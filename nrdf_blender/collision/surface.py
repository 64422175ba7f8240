"""A character's skin as small discs, which follow its bones exactly as the mesh does.

Their number depends on the body's area and not on its triangles. Discs are grouped into patches, so
that far parts cost one distance each.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.matrices import Array, Indices, cross, length, unit

SPACING = 0.012  # metres between discs, on an adult
_PATCH_SIZE = 0.06  # metres
_SAMPLE_COUNT = 120_000  # random points on the mesh, of which one in each cell of a grid becomes a disc
_STRETCH = 1.15  # times its radius at rest, that a patch may have in a pose
_MAX_CELLS = 50_000  # along each axis, so that a cell's number fits an integer
_JOINT_SEPARATION = 1e3  # metres; see `_nearest_discs`
_MIN_AREA = 1e-30  # so that a mesh with no area can still be sampled


@dataclass(frozen=True, eq=False)
class SkinnedMesh:
    vertices: Array  # (vertices, 3), at rest
    triangles: Indices  # (triangles, 3)
    weights: sparse.csr_matrix  # (vertices, bones), rows adding up to 1
    prop_vertices: int = 0  # so many of the last ones are those of what the body carries


@dataclass(frozen=True, eq=False)
class _Samples:
    """Points on a mesh at rest."""

    faces: Indices  # (samples,)
    barycentric: Array  # (samples, 3)
    positions: Array  # (samples, 3)
    joints: Indices  # (samples,)

    def take(self, indices: Indices) -> "_Samples":
        return _Samples(
            self.faces[indices], self.barycentric[indices], self.positions[indices], self.joints[indices]
        )


def _sample_by_area(corners: Array, areas: Array, face_joints: Indices) -> _Samples:
    """Uniform over triangles with the `corners` (triangles, 3, 3), and the same each time."""
    random = np.random.default_rng(0)
    faces = random.choice(len(areas), _SAMPLE_COUNT, p=areas / areas.sum())
    barycentric = random.dirichlet(np.ones(3), _SAMPLE_COUNT)
    positions = np.einsum("pc,pcx->px", barycentric, corners[faces])
    return _Samples(faces, barycentric, positions, face_joints[faces])


def _skinning_matrix(weights: sparse.csr_matrix, vectors: Array, w: float) -> sparse.csr_matrix:
    """Linear blend skinning of `vectors` (n, 3), as a matrix (n, 4 * bones) to multiply by `Surface.stack`.

    `w` is the homogeneous coordinate: 1 for points, and 0 for directions.
    """
    entries = weights.tocoo()
    homogeneous = np.column_stack([vectors, np.full(len(vectors), w)])
    values = entries.data[:, None] * homogeneous[entries.row]
    rows = np.repeat(entries.row, 4)
    columns = (4 * entries.col[:, None] + np.arange(4)).ravel()
    return sparse.csr_matrix((values.ravel(), (rows, columns)), (len(vectors), 4 * weights.shape[1]))


def _interpolation_matrix(mesh: SkinnedMesh, samples: _Samples) -> sparse.csr_matrix:
    """(samples, vertices): takes values at the vertices to values at the samples."""
    count = len(samples.faces)
    rows = np.repeat(np.arange(count), 3)
    columns = mesh.triangles[samples.faces].ravel()
    return sparse.csr_matrix((samples.barycentric.ravel(), (rows, columns)), (count, len(mesh.vertices)))


def _summing_matrix(groups: Indices, weights: Array) -> sparse.csr_matrix:
    """(groups, n): adds n rows up by group, each times its weight."""
    return sparse.csr_matrix((weights, (groups, np.arange(len(groups)))))


def _grid_cells(samples: _Samples, size: float) -> tuple[Indices, Indices]:
    """The first sample in each cell of a grid, and each sample's cell. Each joint has a grid of its own."""
    coordinates = (samples.positions - samples.positions.min(0)) / size
    cells = np.column_stack([coordinates.clip(max=_MAX_CELLS).astype(np.intp), samples.joints])
    cell_numbers = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(0) + 1))
    _, first_samples, cell_of_sample = np.unique(cell_numbers, return_index=True, return_inverse=True)
    return first_samples, cell_of_sample


def _face_joints(mesh: SkinnedMesh, joint_of_bone: Indices) -> Indices:
    """For each triangle, the joint with the greatest weight on its first corner."""
    bones_to_joints = _summing_matrix(joint_of_bone, np.ones(len(joint_of_bone))).T
    joint_weights = (mesh.weights @ bones_to_joints).toarray()
    return joint_weights.argmax(1)[mesh.triangles[:, 0]]


def _nearest_discs(discs: _Samples, points: Array, joints: Indices, metre: float) -> Indices:
    """For each point, the nearest disc of its own joint. A fourth coordinate keeps the joints far apart."""
    separation = _JOINT_SEPARATION * metre
    tree = cKDTree(np.column_stack([discs.positions, separation * discs.joints]))
    _, nearest = tree.query(np.column_stack([points, separation * joints]))
    return nearest


def _by_patch(patches: Indices, items: Indices) -> sparse.csr_matrix:
    """(patches, items): which each patch has, from pairs of a patch and an item."""
    return sparse.csr_matrix((np.ones(len(patches), bool), (patches, items)))


def _main_bones(weights: sparse.csr_matrix) -> Indices:
    """Of each row, the bone with the greatest weight."""
    entries = weights.tocoo()
    is_greatest = entries.data == weights.max(1).toarray()[entries.row, 0]
    bones = np.zeros(weights.shape[0], np.intp)
    bones[entries.row[is_greatest]] = entries.col[is_greatest]
    return bones


@dataclass(frozen=True, eq=False)
class Skinned:
    """Points of a surface."""

    skin: sparse.csr_matrix  # times `Surface.stack`, it poses them
    from_vertices: sparse.csr_matrix  # (points, vertices)
    bones: Indices  # (points,): each one's main bone


class Surface:
    """Lengths are in the rig's units. A skinning matrix times `stack` gives posed vectors."""

    patches: Indices  # (discs,): each disc's patch, in rising order
    patch_joints: Indices  # (patches,)
    disc_joints: Indices  # (discs,); -1 on a prop
    laden: set[int]  # the joints that carry a prop
    radii: Array  # (patches,): of their bounding spheres
    face_patches: Indices  # (triangles,): the one that has its centroid
    vertices: Skinned
    discs: Skinned  # their centres
    centres: Skinned  # of the patches
    area_skin: sparse.csr_matrix  # skins the patches' area vectors

    def __init__(self, mesh: SkinnedMesh, joint_of_bone: Indices, metre: float) -> None:
        """`joint_of_bone` is the joint that carries each bone, and `metre` one metre of an adult."""
        self.metre = metre
        self.joint_of_bone = joint_of_bone
        self.triangles = mesh.triangles
        self.face_joints = _face_joints(mesh, joint_of_bone)
        vertex_skin = _skinning_matrix(mesh.weights, mesh.vertices, w=1)
        self.vertices = Skinned(vertex_skin, sparse.identity(len(mesh.vertices)), _main_bones(mesh.weights))

        corners = mesh.vertices[mesh.triangles]
        edge_products = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        face_normals = unit(edge_products)
        areas = length(edge_products) / 2 + _MIN_AREA
        samples = _sample_by_area(corners, areas, self.face_joints)

        # A fine grid thins the samples to discs, and a coarse one groups the discs into patches.
        kept, cell_of_sample = _grid_cells(samples, SPACING * metre)
        _, patch_of_cell = _grid_cells(samples.take(kept), _PATCH_SIZE * metre)
        by_patch = patch_of_cell.argsort(kind="stable")
        discs = samples.take(kept[by_patch])
        disc_of_sample = by_patch.argsort()[cell_of_sample]
        self.patches = patch_of_cell[by_patch]

        vertices_to_discs = _interpolation_matrix(mesh, discs)
        disc_weights = vertices_to_discs @ mesh.weights
        self.discs = Skinned(vertices_to_discs @ vertex_skin, vertices_to_discs, _main_bones(disc_weights))
        self._rest_normals = face_normals[discs.faces]

        patch_starts = np.flatnonzero(np.diff(self.patches, prepend=-1))
        patch_mean = _summing_matrix(self.patches, 1 / np.bincount(self.patches)[self.patches])
        self.patch_joints = discs.joints[patch_starts]
        self.own_vertices = len(mesh.vertices) - mesh.prop_vertices
        is_prop = mesh.triangles[discs.faces, 0] >= self.own_vertices
        self.disc_joints = np.where(is_prop, -1, discs.joints)
        self.laden = set(discs.joints[is_prop].tolist())
        self.centres = Skinned(
            patch_mean @ self.discs.skin, patch_mean @ vertices_to_discs, self.discs.bones[patch_starts]
        )
        distances_from_centre = length(discs.positions - (patch_mean @ discs.positions)[self.patches])
        self.radii = _STRETCH * np.maximum.reduceat(distances_from_centre, patch_starts)

        sample_areas = np.full(_SAMPLE_COUNT, areas.sum() / _SAMPLE_COUNT)
        area_vectors = _summing_matrix(self.patches[disc_of_sample], sample_areas) @ face_normals[samples.faces]
        patch_weights = patch_mean @ disc_weights
        self.area_skin = _skinning_matrix(patch_weights, area_vectors, w=0)

        # A small triangle may have no sample, so each triangle's centroid counts as one too.
        centroids = corners.mean(1)
        disc_of_centroid = _nearest_discs(discs, centroids, self.face_joints, metre)
        patch_of_point = self.patches[np.concatenate([disc_of_sample, disc_of_centroid])]
        faces = _by_patch(patch_of_point, np.concatenate([samples.faces, np.arange(len(centroids))]))
        self._patch_faces = np.split(faces.indices, faces.indptr[1:-1])
        self.face_patches = self.patches[disc_of_centroid]

    @staticmethod
    def stack(deformations: Array) -> Array:
        """Each bone's transform from rest, (bones, 4, 4), as the skinning matrices take it, (4 * bones, 3)."""
        return deformations[:, :3].swapaxes(1, 2).reshape(-1, 3)

    def patches_of(self, joints: list[int]) -> Indices:
        return np.flatnonzero(np.isin(self.patch_joints, joints))

    def discs_in(self, patches: Indices) -> Indices:
        is_chosen = np.zeros(len(self.radii), bool)
        is_chosen[patches] = True
        return np.flatnonzero(is_chosen[self.patches])

    def normals(self, discs: Indices, stack: Array) -> Array:
        """(discs, 3), not of unit length. Each follows only the bone with the greatest weight on it."""
        linear_maps = stack.reshape(-1, 4, 3)[:, :3].take(self.discs.bones[discs], 0)
        return np.einsum("da,dax->dx", self._rest_normals[discs], linear_maps)

    def faces_in(self, patches: Indices) -> Indices:
        """The real triangles of some patches. A large one may come more than once."""
        return np.concatenate([self._patch_faces[patch] for patch in patches.tolist()])
