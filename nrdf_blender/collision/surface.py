"""A character's skin as small discs, which follow its bones exactly as the mesh does.

Their number depends on the body's area and not on its triangles. Discs are grouped into patches, so
that far parts cost one distance each.
"""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.matrices import Array, Indices, cross, length, unit
from .obstacles import Triangles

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


def _carrying_matrix(vectors: Array, bones: Indices, to_rest: Array) -> sparse.csr_matrix:
    """The same for directions that each turn with one bone, and are `vectors` in the pose that `to_rest` undoes."""
    at_rest = np.einsum("na,nax->nx", vectors, to_rest.take(bones, 0))
    columns = 4 * bones[:, None] + np.arange(3)
    starts = 3 * np.arange(len(bones) + 1)
    return sparse.csr_matrix((at_rest.ravel(), columns.ravel(), starts), (len(bones), 4 * len(to_rest)))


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


def _roughness(centres: Array, normals: Array, points: Array, disc_of_point: Indices) -> Array:
    """How far the `points` around each disc leave its plane, (discs,)."""
    heights = ((points - centres[disc_of_point]) * normals[disc_of_point]).sum(-1)
    roughness = np.zeros(len(centres))
    np.maximum.at(roughness, disc_of_point, np.abs(heights))
    return roughness


def _faces_by_patch(patches: Indices, faces: Indices) -> list[Indices]:
    """Each patch's faces, once each, from pairs of a patch and a face."""
    table = sparse.csr_matrix((np.ones(len(patches), bool), (patches, faces)))
    return np.split(table.indices, table.indptr[1:-1])


class Surface:
    """Lengths are in the rig's units. A skinning matrix times `stack` gives posed vectors."""

    patches: Indices  # (discs,): each disc's patch, in rising order
    roughness: Array  # (discs,): how far the real surface around a disc leaves its plane
    patch_joints: Indices  # (patches,)
    radii: Array  # (patches,): of their bounding spheres
    point_skin: sparse.csr_matrix  # skins the discs' centres
    centre_skin: sparse.csr_matrix  # skins the patches' centres
    area_skin: sparse.csr_matrix  # skins the patches' area vectors

    def __init__(self, mesh: SkinnedMesh, joint_of_bone: Indices, metre: float) -> None:
        """`joint_of_bone` is the joint that carries each bone, and `metre` one metre of an adult."""
        self.metre = metre
        self.joint_of_bone = joint_of_bone
        self._triangles = mesh.triangles
        self._face_joints = _face_joints(mesh, joint_of_bone)
        self._vertex_skin = _skinning_matrix(mesh.weights, mesh.vertices, w=1)

        corners = mesh.vertices[mesh.triangles]
        edge_products = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        face_normals = unit(edge_products)
        areas = length(edge_products) / 2 + _MIN_AREA
        samples = _sample_by_area(corners, areas, self._face_joints)

        # A fine grid thins the samples to discs, and a coarse one groups the discs into patches.
        kept, cell_of_sample = _grid_cells(samples, SPACING * metre)
        _, patch_of_cell = _grid_cells(samples.take(kept), _PATCH_SIZE * metre)
        by_patch = patch_of_cell.argsort(kind="stable")
        discs = samples.take(kept[by_patch])
        disc_of_sample = by_patch.argsort()[cell_of_sample]
        self.patches = patch_of_cell[by_patch]

        vertices_to_discs = _interpolation_matrix(mesh, discs)
        self._vertices_to_discs = vertices_to_discs
        self._vertex_bones = np.ravel(mesh.weights.argmax(1))
        self.point_skin = vertices_to_discs @ self._vertex_skin
        self._rest_normals = face_normals[discs.faces]
        self._main_bones = (vertices_to_discs @ mesh.weights).toarray().argmax(1)

        patch_starts = np.flatnonzero(np.diff(self.patches, prepend=-1))
        patch_mean = _summing_matrix(self.patches, 1 / np.bincount(self.patches)[self.patches])
        self._patch_mean = patch_mean
        self._patch_bones = self._main_bones[patch_starts]
        self.patch_joints = discs.joints[patch_starts]
        self.centre_skin = patch_mean @ self.point_skin
        distances_from_centre = length(discs.positions - (patch_mean @ discs.positions)[self.patches])
        self.radii = _STRETCH * np.maximum.reduceat(distances_from_centre, patch_starts)

        sample_areas = np.full(_SAMPLE_COUNT, areas.sum() / _SAMPLE_COUNT)
        area_vectors = _summing_matrix(self.patches[disc_of_sample], sample_areas) @ face_normals[samples.faces]
        patch_weights = patch_mean @ vertices_to_discs @ mesh.weights
        self.area_skin = _skinning_matrix(patch_weights, area_vectors, w=0)

        # A small triangle may have no sample, so each triangle's centroid counts as one too.
        centroids = corners.mean(1)
        disc_of_centroid = _nearest_discs(discs, centroids, self._face_joints, metre)
        points = np.vstack([samples.positions, centroids])
        disc_of_point = np.concatenate([disc_of_sample, disc_of_centroid])
        face_of_point = np.concatenate([samples.faces, np.arange(len(centroids))])
        self.roughness = _roughness(discs.positions, self._rest_normals, points, disc_of_point)
        self._patch_faces = _faces_by_patch(self.patches[disc_of_point], face_of_point)

    @staticmethod
    def stack(deformations: Array) -> Array:
        """Each bone's transform from rest, (bones, 4, 4), as the skinning matrices take it, (4 * bones, 3)."""
        return deformations[:, :3].swapaxes(1, 2).reshape(-1, 3)

    def matching(self, stack: Array, vertices: Array) -> "Surface":
        """One that is at `vertices` in that pose, as bendy bones and the like put it, which no weights describe.

        What each point lacks turns with its main bone from there. A mesh of another size cannot be matched.
        """
        if len(vertices) != len(self._vertex_bones):
            return self
        at_vertices = np.nan_to_num(vertices - self._vertex_skin @ stack)
        at_discs = self._vertices_to_discs @ at_vertices
        to_rest = np.linalg.pinv(stack.reshape(-1, 4, 3)[:, :3])
        matched = copy.copy(self)
        matched._vertex_skin = self._vertex_skin + _carrying_matrix(at_vertices, self._vertex_bones, to_rest)
        matched.point_skin = self.point_skin + _carrying_matrix(at_discs, self._main_bones, to_rest)
        at_centres = self._patch_mean @ at_discs
        matched.centre_skin = self.centre_skin + _carrying_matrix(at_centres, self._patch_bones, to_rest)
        return matched

    def patches_of(self, joints: list[int]) -> Indices:
        return np.flatnonzero(np.isin(self.patch_joints, joints))

    def discs_in(self, patches: Indices) -> Indices:
        is_chosen = np.zeros(len(self.radii), bool)
        is_chosen[patches] = True
        return np.flatnonzero(is_chosen[self.patches])

    def normals(self, discs: Indices, stack: Array) -> Array:
        """(discs, 3), not of unit length. Each follows only the bone with the greatest weight on it."""
        linear_maps = stack.reshape(-1, 4, 3)[self._main_bones[discs], :3]
        return np.einsum("da,dax->dx", self._rest_normals[discs], linear_maps)

    def triangles_in(self, patches: Indices, stack: Array) -> tuple[Triangles, Indices]:
        """The real, posed triangles of some patches, and the joint of each."""
        faces = np.unique(np.concatenate([self._patch_faces[patch] for patch in set(patches.tolist())]))
        used, renumbered = np.unique(self._triangles[faces], return_inverse=True)
        vertices = self._vertex_skin[used] @ stack
        return (vertices, renumbered.reshape(-1, 3)), self._face_joints[faces]
