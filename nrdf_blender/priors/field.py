"""Distance fields on the product of quaternions. Poses are (poses, joints, 4); the root is ignored."""

import torch
from torch import Tensor, nn

from ..body.tree import JointTree
from ..geometry import quaternions
from .encoder import HierarchicalEncoder, JointLinear
from .network import Network


class Field(Network):
    """Calling a field gives each pose's distance from the plausible ones, (poses,)."""


def _dense(inputs: int, outputs: int) -> JointLinear:
    return JointLinear(1, inputs, outputs)


def _side_by_side(features: Tensor) -> Tensor:
    """(joints, poses, n) to (1, poses, joints * n)."""
    return features.transpose(0, 1).flatten(1)[None]


class ScalarField(Field):
    """The network of Pose-NDF and NRDF as published: quaternions in, one distance out."""

    def __init__(self, tree: JointTree, width: int = 1024) -> None:
        super().__init__(tree, width)
        self.encoder = HierarchicalEncoder(tree, 4, 10, 6, nn.Softplus(100))
        sizes = (6 * (len(tree) - 1), width // 4, width // 2, width, width // 2, width // 4, width // 16, 1)
        layers = (_dense(a, b) for a, b in zip(sizes, sizes[1:], strict=False))
        self.decoder = nn.Sequential(*(m for layer in layers for m in (layer, nn.Softplus(100))))

    def initialise(self, random: torch.Generator) -> None:
        super().initialise(random)
        nn.init.ones_(self.get_parameter(f"decoder.{len(self.decoder) - 2}.bias"))  # keep the output alive

    def forward(self, pose: Tensor) -> Tensor:
        return self.decoder(_side_by_side(self.encoder(pose[:, 1:].transpose(0, 1))))[0, :, 0].float()


class Verdict:
    def __init__(self, pose: Tensor, matrices: Tensor, excess: Tensor) -> None:
        self._root, self._matrices = pose[:, :1], matrices
        # (poses, joints): how far each joint is outside what joints can do, in radians
        self.excess = nn.functional.pad(excess.clamp(0, torch.pi), (1, 0))

    @property
    def nearest(self) -> Tensor:
        """The plausible pose that this one is taken to be a damaged form of. It costs as much as the network."""
        return torch.cat([self._root, quaternions.nearest_to_matrix(self._matrices)], 1)


class JointField(Field):
    """A field that is a sum over joints, `f(pose) = sum(angle(pose, nearest(pose)))`.

    The network gives the nearest pose itself, so the gradient needs no backpropagation, and each term
    shows how far one joint has to turn. It also gives each joint's excess, which is zero wherever the
    joint is possible, however unusual the pose.
    """

    CODE, CONTEXT, HEAD = 16, 16, 64
    mean: Tensor
    seeds: Tensor | None  # poses that generation starts from; the shipped body's are in a file of their own

    def __init__(self, tree: JointTree, width: int = 384) -> None:
        super().__init__(tree, width)
        joints, own = len(tree) - 1, 9 + self.CODE
        self.register_buffer("mean", torch.tensor([0.0, 0, 0, 1]).repeat(len(tree), 1))
        self.register_buffer("seeds", None)
        self.encoder = HierarchicalEncoder(tree, 9, 48, self.CODE, nn.SiLU())
        self.gather = _dense(joints * own, width)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(width), _dense(width, width), nn.SiLU(), _dense(width, width))
            for _ in range(3)
        )
        self.scatter = nn.Sequential(nn.LayerNorm(width), _dense(width, joints * self.CONTEXT))
        self.head = nn.Sequential(
            JointLinear(joints, own + self.CONTEXT, self.HEAD), nn.SiLU(),
            JointLinear(joints, self.HEAD, self.HEAD), nn.SiLU(),
            JointLinear(joints, self.HEAD, 11),
        )  # fmt: skip

    def outputs(self, pose: Tensor) -> tuple[Tensor, Tensor]:
        """Without the root: roughly the nearest rotations (poses, n, 3, 3), and the unclamped excess."""
        # Matrices about the mean pose: no double cover, and inputs near zero for ordinary poses.
        mean = quaternions.to_matrix(self.mean[1:]).flatten(-2)[:, None]
        own = quaternions.to_matrix(pose[:, 1:]).flatten(-2).transpose(0, 1) - mean
        features = torch.cat([2 * own, self.encoder(2 * own)], -1)
        body = self.gather(_side_by_side(features))
        for block in self.blocks:
            body = body + block(body)
        context = self.scatter(body)[0].unflatten(-1, (-1, self.CONTEXT)).transpose(0, 1)
        guess, trust, excess = self.head(torch.cat([features, context], -1)).float().split([9, 1, 1], -1)
        nearest = mean + torch.lerp(own, guess / 2, torch.sigmoid(2 * trust - 1))
        return nearest.transpose(0, 1).unflatten(-1, (3, 3)), excess[..., 0].T

    def verdict(self, pose: Tensor) -> Verdict:
        return Verdict(pose, *self.outputs(pose))

    def forward(self, pose: Tensor) -> Tensor:
        return quaternions.angle(pose, self.verdict(pose).nearest.detach()).sum(-1)
