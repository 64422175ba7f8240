"""Vectors and rotation matrices in numpy, over any batch shape. The rig side works in these.

The conversions are a few products with constant tables. They are quicker than scipy's.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
X, Y, Z = np.eye(3)
Y_UP_TO_Z_UP = np.array([X, -Z, Y])
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_MANY = 200  # numbers, from which einsum is quicker than a sum
_LEAST_ANGLE = 1e-30  # radians; keeps a division finite


def _quadratic_forms() -> Array:
    """(4, 4, 3, 3): entry [i, j] of a unit quaternion's matrix is `q @ forms[:, :, i, j] @ q`."""
    eye = np.eye(3)
    forms = np.zeros((4, 4, 3, 3))
    forms[3, 3] = eye
    for axis in range(3):
        forms[axis, 3] = forms[3, axis] = np.cross(eye, eye[axis])
        for other in range(3):
            outer = np.outer(eye[axis], eye[other])
            forms[axis, other] = outer + outer.T - eye[axis, other] * eye
    return forms


QUADRATIC_FORMS = _quadratic_forms().reshape(16, 9)
_FORMS_OF_MATRIX = QUADRATIC_FORMS.T.copy()
_FLAT_IDENTITY = np.eye(4).ravel()


def length(vectors: Array) -> Array:
    if vectors.size > _MANY:
        return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return np.sqrt(np.add.reduce(vectors * vectors, -1))


def cross(a: ArrayLike, b: ArrayLike) -> Array:
    """As `np.cross`, which is slower on a few vectors."""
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
    vectors = np.asarray(vectors, float)
    angles = length(vectors)[..., None] + _LEAST_ANGLE
    halves = angles / 2
    return _unit_quat_to_matrix(np.concatenate([vectors * (np.sin(halves) / angles), np.cos(halves)], -1))


def matrix_to_rotvec(matrices: Array) -> Array:
    """(..., 3, 3) to (..., 3) in radians."""
    quats = _scaled_quats(matrices)
    vectors, scalars = quats[..., :3], quats[..., 3]
    sines = length(vectors) + _LEAST_ANGLE
    return vectors * np.copysign(2 * np.arctan2(sines, np.abs(scalars)) / sines, scalars)[..., None]


def _scaled_quats(matrices: Array) -> Array:
    """Shepperd's method: `4 q q^T` is linear in the matrix, and its largest row is the best multiple of q."""
    outer = matrices.reshape(-1, 9) @ _FORMS_OF_MATRIX + _FLAT_IDENTITY
    largest = outer[:, ::5].argmax(1)
    return outer.reshape(-1, 4, 4)[np.arange(len(outer)), largest].reshape(*matrices.shape[:-2], 4)


def matrix_to_quat(matrices: Array) -> Array:
    """(..., 3, 3) to (..., 4), XYZW, with the largest part positive."""
    return unit(_scaled_quats(matrices))


def _unit_quat_to_matrix(quats: Array) -> Array:
    products = (quats[..., :, None] * quats[..., None, :]).reshape(-1, 16)
    return (products @ QUADRATIC_FORMS).reshape(*quats.shape[:-1], 3, 3)


def quat_to_matrix(quats: Array) -> Array:
    """(..., 4), XYZW, of any length, to (..., 3, 3)."""
    return _unit_quat_to_matrix(unit(quats.astype(float, copy=False)))


def degrees_apart(a: Array, b: Array) -> Array:
    """The angle between rotations, (..., 3, 3), precise near zero."""
    chord = np.sqrt(((a - b) ** 2).sum((-1, -2)) / 8)
    return np.degrees(2 * np.arcsin(np.minimum(chord, 1)))


def slerp(a: Array, b: Array, share: Array | float) -> Array:
    return a @ rotvec_to_matrix(share * matrix_to_rotvec(transposed(a) @ b))


def swing(start: Array, end: Array) -> Array:
    """The least rotation that turns one direction, (..., 3), into another."""
    axis = cross(unit(start), unit(end))
    in_line = length(axis) < 1e-9
    if in_line.any():
        axis = np.where(in_line[..., None], cross(start, np.eye(3)[np.abs(start).argmin(-1)]), axis)
    return rotvec_to_matrix(unit(axis) * np.radians(degrees_between(start, end))[..., None])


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
    x, y, z = transforms[..., :3, 0], transforms[..., :3, 1], transforms[..., :3, 2]
    up = unit(y)
    forward = unit(cross(x, up))
    rotations = np.empty((*up.shape, 3), up.dtype)
    rotations[..., 0], rotations[..., 1], rotations[..., 2] = cross(up, forward), up, forward
    is_mirrored = np.add.reduce(forward * z, -1) < 0
    if is_mirrored.any():
        rotations[is_mirrored, :, :2] *= -1
    return rotations


def mean_rotation(matrices: Array) -> Array:
    """The chordal mean over the first axis of (samples, ..., 3, 3)."""
    u, _, vt = np.linalg.svd(matrices.mean(0))
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return u @ vt


def transform(rotations: Array, translations: ArrayLike) -> Array:
    """(..., 3, 3) and (..., 3) to (..., 4, 4)."""
    shape = np.broadcast(rotations[..., 0], translations).shape[:-1]
    result = np.zeros((*shape, 4, 4))
    result[..., :3, :3], result[..., :3, 3], result[..., 3, 3] = rotations, translations, 1
    return result
