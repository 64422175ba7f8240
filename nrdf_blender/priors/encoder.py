"""Pose-NDF's hierarchical encoder, and the layer with weights for each joint that it is made of."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from ..body.tree import JointTree


class JointLinear(nn.Module):
    """One linear layer a joint, run as one batched product: (joints, poses, a) to (joints, poses, b)."""

    def __init__(self, joints: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(joints, inputs, outputs))
        self.bias = nn.Parameter(torch.zeros(joints, 1, outputs))

    def forward(self, features: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, features, self.weight)


class HierarchicalEncoder(nn.Module):
    """A two-layer network a joint: `code = f(rotation, parent's code)` (Pose-NDF, Eq. 3).

    The root is left out, and its code is zero. All joints of one depth are computed at once.
    """

    def __init__(self, tree: JointTree, inputs: int, hidden: int, code: int, activation: nn.Module) -> None:
        super().__init__()
        self.code_size = code
        self.level_rows: list[list[int]] = []  # for each depth, its joints' rows in the input
        self.level_parents: list[list[int]] = []  # and their parents' rows in the depth above
        self.layers = nn.ModuleList()
        for parent_level, level in pairwise(tree.levels):
            self.level_rows.append([joint - 1 for joint in level])
            self.level_parents.append([parent_level.index(tree.parents[joint]) for joint in level])
            first = JointLinear(len(level), inputs + code, hidden)
            second = JointLinear(len(level), hidden, code)
            self.layers.append(nn.Sequential(first, activation, second))
        level_order = [row for rows in self.level_rows for row in rows]
        self.joint_order = [level_order.index(row) for row in range(len(level_order))]

    def forward(self, rotations: Tensor) -> Tensor:
        """(joints - 1, poses, inputs) to (joints - 1, poses, code)."""
        codes = [rotations.new_zeros(1, rotations.shape[1], self.code_size)]
        for rows, parents, layer in zip(self.level_rows, self.level_parents, self.layers, strict=True):
            parent_codes = codes[-1][parents].to(rotations.dtype)
            codes.append(layer(torch.cat([rotations[rows], parent_codes], -1)))
        return torch.cat(codes[1:])[self.joint_order]
