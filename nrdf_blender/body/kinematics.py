"""Forward kinematics, batched over poses and by tree level."""

import functools
from collections.abc import Sequence

import numpy as np

from ..geometry.matrices import Array, cross, transform, transposed
from .tree import JointTree, levels_of

MIRROR = np.diag([-1.0, 1.0, 1.0])  # left to right
_IDENTITIES = {3: np.eye(3)[None], 4: np.eye(4)[None]}


@functools.lru_cache(64)
def _levels_with_parents(parents: tuple[int, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each depth below the roots: its joints, and the parent of each."""
    return [(np.array(level), np.array(parents)[level]) for level in levels_of(parents)[1:]]


@functools.lru_cache(64)
def _doubling_ancestors(parents: tuple[int, ...]) -> list[np.ndarray]:
    """Each joint's ancestor 1, 2, 4... steps up. Above a root comes one more entry, which is its own parent."""
    ancestors = np.array([*parents, -1])
    rounds = []
    while (ancestors >= 0).any():
        rounds.append(ancestors)
        ancestors = ancestors[ancestors]
    return rounds


def _one_pose_to_world(parents: tuple[int, ...], local: Array) -> Array:
    """By pointer jumping: more products than level by level, in fewer calls."""
    world = np.concatenate([local, _IDENTITIES[local.shape[-1]]], dtype=local.dtype)
    for ancestors in _doubling_ancestors(parents):
        world = world.take(ancestors, 0) @ world
    return world[:-1]


def local_to_world(parents: Sequence[int], local: Array) -> Array:
    """Chain rotations (..., joints, 3, 3) or transforms (..., joints, 4, 4) from the roots down."""
    if local.ndim == 3:
        return _one_pose_to_world(tuple(parents), local)
    world = local.copy()
    for level, level_parents in _levels_with_parents(tuple(parents)):
        world[..., level, :, :] = world.take(level_parents, -3) @ local.take(level, -3)
    return world


def _inverses(transforms: Array) -> Array:
    """Of (..., 4, 4) affine transforms. On many, the closed form is quicker than LAPACK."""
    if transforms.ndim == 3:
        return np.linalg.inv(transforms)
    x, y, z, shift = np.moveaxis(transforms[..., :3, :], -1, 0)
    rows = np.stack([cross(y, z), cross(z, x), cross(x, y)], -2)
    determinants = np.einsum("...i,...i->...", rows[..., 0, :], x)
    if not determinants.all():
        raise np.linalg.LinAlgError("Singular matrix")
    rows /= determinants[..., None, None]
    return transform(rows, -np.einsum("...ij,...j->...i", rows, shift))


def world_to_local(parents: Sequence[int], world: Array) -> Array:
    """The inverse of `local_to_world`."""
    parent_world = world.take(parents, -3)
    are_roots = np.less(parents, 0)
    parent_world[..., are_roots, :, :] = _IDENTITIES[world.shape[-1]]
    are_rotations = world.shape[-1] == 3
    return (transposed(parent_world) if are_rotations else _inverses(parent_world)) @ world


def joint_positions(tree: JointTree, pose: Array) -> Array:
    """Rotations (..., joints, 3, 3) to positions (..., joints, 3) in metres."""
    local = transform(pose, tree.offsets)
    return local_to_world(tree.parents, local)[..., :3, 3]


def standing(tree: JointTree) -> Array:
    """The joints' positions in the standard pose, (joints, 3)."""
    return joint_positions(tree, np.tile(np.eye(3), (len(tree), 1, 1)))


def mirrored_poses(tree: JointTree, poses: Array) -> Array:
    """(..., joints, 3, 3)."""
    return MIRROR @ poses[..., tree.opposites, :, :] @ MIRROR
