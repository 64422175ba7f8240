"""Vectors and rotation matrices in numpy, over any batch shape. The rig side works in these."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[np.floating]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
X, Y, Z = np.eye(3)
Y_UP_TO_Z_UP = np.array([X, -Z, Y])
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def length(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(-1))


def cross(a: ArrayLike, b: ArrayLike) -> Array:
    """As `np.cross`, which takes five times as long on a few vectors."""
    a, b = np.asarray(a), np.asarray(b)
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def unit(vectors: Array) -> Array:
    """(..., 3) scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(length(vectors), 1e-30)[..., None]


def degrees_between(a: Array, b: Array) -> Array:
    """The angle between directions, (..., 3)."""
    return np.degrees(np.arctan2(length(cross(a, b)), (a * b).sum(-1)))


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def apply(matrices: Array, vectors: Array) -> Array:
    """Each of (..., n, m) times its own of (..., m)."""
    return (matrices @ vectors[..., None])[..., 0]


def limited(vectors: Array, longest: float) -> Array:
    """(..., 3), shortened where they are longer than `longest`."""
    return vectors * (longest / np.maximum(length(vectors), longest))[..., None]


def rotvec_to_matrix(vectors: ArrayLike) -> Array:
    """(..., 3) in radians to (..., 3, 3)."""
    vectors = np.array(vectors, float)
    return Rotation.from_rotvec(vectors.reshape(-1, 3)).as_matrix().reshape(*vectors.shape, 3)


def matrix_to_rotvec(matrices: Array) -> Array:
    """(..., 3, 3) to (..., 3) in radians."""
    return Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_rotvec().reshape(matrices.shape[:-1])


def matrix_to_quat(matrices: Array) -> Array:
    """(..., 3, 3) to (..., 4), XYZW."""
    return Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_quat().reshape(*matrices.shape[:-2], 4)


def quat_to_matrix(quats: Array) -> Array:
    """(..., 4), XYZW, to (..., 3, 3)."""
    return Rotation.from_quat(quats.reshape(-1, 4)).as_matrix().reshape(*quats.shape[:-1], 3, 3)


def degrees_apart(a: Array, b: Array) -> Array:
    """The angle between rotations, (..., 3, 3), precise near zero."""
    chord = np.sqrt(((a - b) ** 2).sum((-1, -2)) / 8)
    return np.degrees(2 * np.arcsin(np.minimum(chord, 1)))


def slerp(a: Array, b: Array, share: Array | float) -> Array:
    return a @ rotvec_to_matrix(share * matrix_to_rotvec(transposed(a) @ b))


def swing(start: Array, end: Array) -> Array:
    """The least rotation that turns one direction, (3,), into another."""
    axis = cross(unit(start), unit(end))
    if length(axis) < 1e-9:
        axis = cross(start, np.eye(3)[np.abs(start).argmin()])
    return rotvec_to_matrix(unit(axis) * np.radians(degrees_between(start, end)))


def split_tilt(rotations: Array) -> tuple[Array, Array]:
    """(..., 3, 3) as a turn about Y, applied after a tilt that has none."""
    quats = matrix_to_quat(rotations)
    heading = rotvec_to_matrix(2 * np.arctan2(quats[..., 1], quats[..., 3])[..., None] * Y)
    return heading, transposed(heading) @ rotations


def frame(left: Array, up: Array) -> Array:
    """The rotation whose Y axis is `up` and whose X axis is as near `left` as it can be."""
    up = unit(up)
    forward = unit(cross(left, up))
    return np.stack([cross(up, forward), up, forward], -1)


def rotation_of(transforms: Array) -> Array:
    """The rotation in (..., 4, 4) or (..., 3, 3) transforms, whatever their scale and its sign."""
    x, y, z = (transforms[..., :3, column] for column in range(3))
    sign = np.where((cross(x, y) * z).sum(-1) < 0, -1, 1)[..., None]
    return frame(sign * x, sign * y)


def mean_rotation(matrices: Array) -> Array:
    """The chordal mean over the first axis of (samples, ..., 3, 3)."""
    u, _, vt = np.linalg.svd(matrices.mean(0))
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return u @ vt


def transform(rotations: Array, translations: ArrayLike) -> Array:
    """(..., 3, 3) and (..., 3) to (..., 4, 4)."""
    shape = np.broadcast_shapes(rotations.shape[:-2], np.shape(translations)[:-1])
    result = np.zeros((*shape, 4, 4))
    result[..., :3, :3], result[..., :3, 3], result[..., 3, 3] = rotations, translations, 1
    return result
