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


def through(layers: nn.Module, features: Tensor) -> Tensor:
    """As calling an `nn.Sequential`, without its look for hooks, which costs more than a layer of one pose."""
    for layer in layers._modules.values():
        features = layer.forward(features)  # type: ignore[union-attr]
    return features


class HierarchicalEncoder(nn.Module):
    """A two-layer network a joint: `code = f(rotation, parent's code)` (Pose-NDF, Eq. 3).

    The root is left out, and its code is zero. All joints of one depth are computed at once.
    """

    parent_rows: Tensor
    level_order: Tensor
    joint_order: Tensor

    def __init__(self, tree: JointTree, inputs: int, hidden: int, code: int, activation: nn.Module) -> None:
        super().__init__()
        self.code_size = code
        self.level_sizes = [len(level) for level in tree.levels[1:]]
        parent_rows = []  # each joint's parent among those of the depth above
        self.layers = nn.ModuleList()
        for parent_level, level in pairwise(tree.levels):
            parent_rows += [parent_level.index(tree.parents[joint]) for joint in level]
            first = JointLinear(len(level), inputs + code, hidden)
            second = JointLinear(len(level), hidden, code)
            self.layers.append(nn.Sequential(first, activation, second))
        level_order = torch.tensor([joint - 1 for level in tree.levels[1:] for joint in level])
        self.register_buffer("parent_rows", torch.tensor(parent_rows), persistent=False)
        self.register_buffer("level_order", level_order, persistent=False)
        self.register_buffer("joint_order", level_order.argsort(), persistent=False)

    def forward(self, rotations: Tensor) -> Tensor:
        """(joints - 1, poses, inputs) to (joints - 1, poses, code)."""
        levels = rotations.index_select(0, self.level_order).split(self.level_sizes)
        codes = [rotations.new_zeros(1, rotations.shape[1], self.code_size)]
        for level, parents, layer in zip(
            levels, self.parent_rows.split(self.level_sizes), self.layers, strict=True
        ):
            codes.append(through(layer, torch.cat([level, codes[-1].index_select(0, parents)], -1)))
        return torch.cat(codes[1:]).index_select(0, self.joint_order)
