"""Distance fields on the product of quaternions. Poses are (poses, joints, 4); the root is ignored."""

from functools import cached_property
from itertools import pairwise

import torch
from torch import Tensor, nn

from ..body.tree import JointTree
from ..geometry import quaternions
from .encoder import HierarchicalEncoder, JointLinear, through
from .network import Network

_SAME_POSE = 1e-5  # in a quaternion's parts: the rounding of a pose that has been through Blender
_FEW_POSES = 2  # a body, or its two hands


class Field(Network):
    """Calling a field gives each pose's distance from the plausible ones, (poses,)."""


def _dense(inputs: int, outputs: int) -> JointLinear:
    return JointLinear(1, inputs, outputs)


def _side_by_side(features: Tensor) -> Tensor:
    """(joints, poses, n) to (1, poses, joints * n)."""
    return features.transpose(0, 1).flatten(1)[None]


class ScalarField(Field):
    """The network of Pose-NDF and NRDF as published: quaternions in, one distance out.

    The plausible poses are its zero set, `{pose | f(pose) = 0}` (Pose-NDF, Eq. 1; NRDF, Eq. 7).
    """

    ENCODER_HIDDEN = 10  # features a joint
    CODE = 6
    SOFTPLUS_BETA = 100

    def __init__(self, tree: JointTree, width: int = 1024) -> None:
        super().__init__(tree, width)
        activation = nn.Softplus(self.SOFTPLUS_BETA)
        self.encoder = HierarchicalEncoder(tree, 4, self.ENCODER_HIDDEN, self.CODE, activation)
        hidden_sizes = (width // 4, width // 2, width, width // 2, width // 4, width // 16)
        self.decoder = nn.Sequential()
        for inputs, outputs in pairwise((self.CODE * (len(tree) - 1), *hidden_sizes, 1)):
            self.decoder.append(_dense(inputs, outputs))
            self.decoder.append(nn.Softplus(self.SOFTPLUS_BETA))

    def initialise(self, random: torch.Generator) -> None:
        super().initialise(random)
        nn.init.ones_(self.get_parameter(f"decoder.{len(self.decoder) - 2}.bias"))  # keep the output alive

    def forward(self, pose: Tensor) -> Tensor:
        codes = self.encoder(pose[:, 1:].transpose(0, 1))
        return self.decoder(_side_by_side(codes))[0, :, 0].float()


class Verdict:
    """What a `JointField` says of some poses."""

    def __init__(self, pose: Tensor, matrices: Tensor, excess: Tensor) -> None:
        self.pose = pose
        self._matrices = matrices
        # (poses, joints): how far each joint is outside what joints can do, in radians
        self.excess = nn.functional.pad(excess.clamp(0, torch.pi), (1, 0))

    @cached_property
    def nearest(self) -> Tensor:
        """The plausible pose that this one is taken to be a damaged form of. It costs as much as the network."""
        return torch.cat([self.pose[:, :1], quaternions.nearest_to_matrix(self._matrices)], 1)


class JointField(Field):
    """A field that is a sum over joints, `f(pose) = sum(angle(pose, nearest(pose)))`.

    The sum is NRDF's product metric (Definition 6, with p = 1), but the network departs from the paper's. It
    gives the nearest pose itself, so the gradient needs no backpropagation, and each term shows how far one
    joint has to rotate. It also gives each joint's excess, which is zero wherever the joint is possible,
    however unusual the pose.
    """

    ENCODER_HIDDEN = 48  # features a joint
    CODE = 16  # features a joint, of the joint and those above it
    CONTEXT = 16  # features a joint, of the whole body
    HEAD = 64  # features a joint
    BLOCKS = 3
    INPUT_SCALE = 2  # brings a matrix's difference from the mean to about unit size
    OUTPUT_SIZES = [9, 1, 1]  # for each joint: a matrix, the logit of its weight against the input, the excess

    mean: Tensor  # (joints, 4)
    seeds: Tensor | None  # poses that generation starts from; the shipped body's are in a file of their own

    def __init__(self, tree: JointTree, width: int = 384) -> None:
        super().__init__(tree, width)
        joints = len(tree) - 1
        joint_features = 9 + self.CODE
        self._last_verdict: Verdict | None = None
        self.register_buffer("mean", torch.tensor([0.0, 0, 0, 1]).repeat(len(tree), 1))
        self.register_buffer("seeds", None)
        self.encoder = HierarchicalEncoder(tree, 9, self.ENCODER_HIDDEN, self.CODE, nn.SiLU())
        self.gather = _dense(joints * joint_features, width)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(width), _dense(width, width), nn.SiLU(), _dense(width, width))
            for _ in range(self.BLOCKS)
        )
        self.scatter = nn.Sequential(nn.LayerNorm(width), _dense(width, joints * self.CONTEXT))
        self.head = nn.Sequential(
            JointLinear(joints, joint_features + self.CONTEXT, self.HEAD),
            nn.SiLU(),
            JointLinear(joints, self.HEAD, self.HEAD),
            nn.SiLU(),
            JointLinear(joints, self.HEAD, sum(self.OUTPUT_SIZES)),
        )

    def outputs(self, pose: Tensor) -> tuple[Tensor, Tensor]:
        """Without the root: roughly the nearest rotations (poses, n, 3, 3), and the unclamped excess."""
        # Matrices about the mean pose: no double cover, and inputs near zero for ordinary poses.
        mean = quaternions.to_matrix(self.mean[1:]).flatten(-2)[:, None]
        centred = quaternions.to_matrix(pose[:, 1:]).flatten(-2).transpose(0, 1) - mean
        inputs = self.INPUT_SCALE * centred
        joint_features = torch.cat([inputs, self.encoder(inputs)], -1)

        body_features = self.gather(_side_by_side(joint_features))
        for block in self.blocks:
            body_features = body_features + through(block, body_features)
        context = through(self.scatter, body_features)[0].unflatten(-1, (-1, self.CONTEXT)).transpose(0, 1)

        outputs = through(self.head, torch.cat([joint_features, context], -1)).float()
        prediction, gate_logit, excess = outputs.split(self.OUTPUT_SIZES, -1)
        gate = torch.sigmoid(2 * gate_logit - 1)  # at zero, the joint stays as it is
        nearest = mean + torch.lerp(centred, prediction / self.INPUT_SCALE, gate)
        return nearest.transpose(0, 1).unflatten(-1, (3, 3)), excess[..., 0].T

    def verdict(self, pose: Tensor) -> Verdict:
        """The steps of a solver often ask about the same pose in a row, which then costs one pass."""
        if len(pose) > _FEW_POSES or torch.is_grad_enabled() or self.training:
            return Verdict(pose, *self.outputs(pose))
        last = self._last_verdict
        if (
            last is None
            or (last.pose.device, len(last.pose)) != (pose.device, len(pose))
            or not (last.pose - pose).abs().max() < _SAME_POSE
        ):
            last = self._last_verdict = Verdict(pose.clone(), *self.outputs(pose))
        return last

    def forward(self, pose: Tensor) -> Tensor:
        nearest = self.verdict(pose).nearest.detach()
        return quaternions.angle(pose, nearest).sum(-1)
