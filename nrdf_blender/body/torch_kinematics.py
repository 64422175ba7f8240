"""Forward kinematics in torch, for training and guidance. `kinematics` has the same in numpy."""

import functools

import torch
from torch import Tensor

from ..geometry import quaternions as q
from .tree import JointTree


@functools.lru_cache(16)
def ancestry(tree: JointTree) -> Tensor:
    """(joints, joints): 1 where the second joint is the first, or above it."""
    above = torch.eye(len(tree))
    for joint, parent in enumerate(tree.parents[1:], 1):
        above[joint] += above[parent]
    return above


def to_world(tree: JointTree, poses: Tensor) -> Tensor:
    """Quaternions (..., joints, 4), each on its parent, to each in the world."""
    levels, turns = tree.levels, [poses[..., :1, :]]
    for upper, level in zip(levels, levels[1:], strict=False):
        above = [upper.index(tree.parents[joint]) for joint in level]
        turns.append(q.product(turns[-1][..., above, :], poses[..., level, :]))
    order = [joint for level in levels for joint in level]
    return torch.cat(turns, -2)[..., sorted(range(len(tree)), key=order.__getitem__), :]


def positions(tree: JointTree, poses: Tensor, offsets: Tensor | None = None) -> Tensor:
    """The joints' places from the root, (..., joints, 3). `offsets` (..., joints, 3) replace the tree's own."""
    offsets = poses.new_tensor(tree.offsets) if offsets is None else offsets
    bones = q.rotate(to_world(tree, poses)[..., (0, *tree.parents[1:]), :], offsets)
    return ancestry(tree).to(bones) @ bones
