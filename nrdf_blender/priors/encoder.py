"""Pose-NDF's hierarchical encoder, and the layer with weights for each joint that it is made of."""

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
    """A two-layer network a joint, fed with its rotation and its parent's code. The root is left out."""

    def __init__(self, tree: JointTree, inputs: int, hidden: int, code: int, activation: nn.Module) -> None:
        super().__init__()
        self.code = code
        levels = tree.levels
        self.rows = [[joint - 1 for joint in level] for level in levels[1:]]
        self.above = [
            [upper.index(tree.parents[joint]) for joint in level]
            for upper, level in zip(levels, levels[1:], strict=False)
        ]
        flat = [row for rows in self.rows for row in rows]
        self.order = sorted(range(len(flat)), key=flat.__getitem__)
        self.layers = nn.ModuleList(
            nn.Sequential(
                JointLinear(len(r), inputs + code, hidden), activation, JointLinear(len(r), hidden, code)
            )
            for r in self.rows
        )

    def forward(self, rotations: Tensor) -> Tensor:
        """(joints - 1, poses, inputs) to (joints - 1, poses, code)."""
        codes = [rotations.new_zeros(1, rotations.shape[1], self.code)]
        for rows, above, layer in zip(self.rows, self.above, self.layers, strict=True):
            codes.append(layer(torch.cat([rotations[rows], codes[-1][above].to(rotations.dtype)], -1)))
        return torch.cat(codes[1:])[self.order]
