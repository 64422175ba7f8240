"""Forward kinematics in torch, for training and guidance. `kinematics` has the same in numpy."""

import functools
from itertools import pairwise

import torch
from torch import Tensor

from ..geometry import quaternions as q
from .tree import JointTree


@functools.lru_cache(16)
def ancestry(tree: JointTree) -> Tensor:
    """(joints, joints): 1 where the second joint is the first, or above it."""
    matrix = torch.eye(len(tree))
    for joint, parent in enumerate(tree.parents[1:], 1):
        matrix[joint] += matrix[parent]
    return matrix


def to_world(tree: JointTree, poses: Tensor) -> Tensor:
    """Quaternions (..., joints, 4), each on its parent, to each in the world."""
    world_by_level = [poses[..., :1, :]]
    for parent_level, level in pairwise(tree.levels):
        parent_indices = [parent_level.index(tree.parents[joint]) for joint in level]
        parent_world = world_by_level[-1][..., parent_indices, :]
        world_by_level.append(q.product(parent_world, poses[..., level, :]))
    level_order = [joint for level in tree.levels for joint in level]
    joint_order = [level_order.index(joint) for joint in range(len(tree))]
    return torch.cat(world_by_level, -2)[..., joint_order, :]


def positions(tree: JointTree, poses: Tensor, offsets: Tensor | None = None) -> Tensor:
    """The joints' positions from the root, (..., joints, 3). `offsets` (..., joints, 3) replace the tree's own."""
    if offsets is None:
        offsets = poses.new_tensor(tree.offsets)
    parents = (0, *tree.parents[1:])  # the root stands in for its own parent
    bones = q.rotate(to_world(tree, poses)[..., parents, :], offsets)
    return ancestry(tree).to(bones) @ bones
