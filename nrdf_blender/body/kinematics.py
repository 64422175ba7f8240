"""Forward kinematics, batched over poses and by tree level."""

import functools
from collections.abc import Sequence

import numpy as np

from ..geometry.matrices import Array, transform, transposed
from .tree import JointTree, levels_of


@functools.lru_cache(64)
def _levels_with_parents(parents: tuple[int, ...]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each depth below the roots: its joints, and the parent of each."""
    return [(np.array(level), np.array(parents)[level]) for level in levels_of(parents)[1:]]


def local_to_world(parents: Sequence[int], local: Array) -> Array:
    """Chain rotations (..., joints, 3, 3) or transforms (..., joints, 4, 4) from the roots down."""
    world = local.copy()
    for level, level_parents in _levels_with_parents(tuple(parents)):
        world[..., level, :, :] = world[..., level_parents, :, :] @ local[..., level, :, :]
    return world


def world_to_local(parents: Sequence[int], world: Array) -> Array:
    """The inverse of `local_to_world`."""
    children = [joint for joint, parent in enumerate(parents) if parent >= 0]
    parent_world = world[..., [parents[joint] for joint in children], :, :]
    are_rotations = world.shape[-1] == 3
    inverse = transposed(parent_world) if are_rotations else np.linalg.inv(parent_world)
    local = world.copy()
    local[..., children, :, :] = inverse @ world[..., children, :, :]
    return local


def joint_positions(tree: JointTree, pose: Array) -> Array:
    """Rotations (..., joints, 3, 3) to positions (..., joints, 3) in metres."""
    local = transform(pose, tree.offsets)
    return local_to_world(tree.parents, local)[..., :3, 3]


def standing(tree: JointTree) -> Array:
    """The joints' positions in the standard pose, (joints, 3)."""
    return joint_positions(tree, np.tile(np.eye(3), (len(tree), 1, 1)))
