"""HuProSO3: a normalising flow on the product of SO(3), given any of the joints' places."""

from typing import NamedTuple

import roma
import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, silu

from ..body.tree import JointTree
from ..geometry import quaternions as q
from . import rotation_layers as layers
from .encoder import JointLinear
from .network import Dense, Network, Residual

PROPORTIONS = 5
_LAYERS, _CONTEXT, _HIDDEN, _CODE, _MIXTURE, _RANKS = 4, 128, 264, 8, 3, 11


class Hints(NamedTuple):
    """What is known of some poses. Y is up, and lengths are in metres of an adult."""

    points: Tensor  # (poses, joints, 3); where `flat`, X and Y in a picture, at any scale
    seen: Tensor  # (poses, joints)
    flat: Tensor  # (poses,)
    grounded: Tensor  # (poses,): Y is the height above a floor
    proportions: Tensor  # (poses, PROPORTIONS): logarithms of the body's lengths over the standard ones

    @staticmethod
    def none(poses: int, joints: int) -> "Hints":
        unknown, no = torch.zeros(poses, joints, dtype=torch.bool), torch.zeros(poses, dtype=torch.bool)
        return Hints(torch.zeros(poses, joints, 3), unknown, no, no, torch.zeros(poses, PROPORTIONS))


def _features(tree: JointTree, hints: Hints) -> Tensor:
    seen, flat, grounded = hints.seen[..., None], hints.flat[:, None, None], hints.grounded & hints.seen.any(1)
    points = torch.where(seen & ~(flat & (torch.arange(3, device=seen.device) == 2)), hints.points, 0)
    count = seen.sum(1, keepdim=True).clamp(min=1)
    centre = points.sum(1, keepdim=True) / count
    points = (points - centre) * seen
    radius = (points.square().sum((1, 2), keepdim=True) / count + 1e-12).sqrt()
    points = torch.where(flat, 0.45 * points / radius, points)
    parents = (0, *tree.parents[1:])
    bones = (points - points[:, parents]) * (seen & seen[:, parents])
    flags = torch.stack([hints.flat, grounded, 3 * grounded * (centre[:, 0, 1] - 0.9).clamp(-1, 2)], 1)
    return torch.cat([3 * points.flatten(1), 5 * bones.flatten(1), hints.seen, flags, 4 * hints.proportions], 1)


class _Layer(nn.Module):
    """An affine map and a Moebius coupling for each joint, whose values depend on the joints of lower rank."""

    def __init__(self, ranks: list[int], axis: int) -> None:
        super().__init__()
        self.axis, size = axis, layers.AFFINE_SIZE + _CODE
        self.groups = [[j for j, own in enumerate(ranks) if own == rank] for rank in sorted(set(ranks))]
        rank, degree = torch.tensor(ranks), torch.arange(_HIDDEN) % (max(ranks) + 1)
        self.first = Dense(6 * len(ranks), _HIDDEN, 2, (rank.repeat_interleave(6)[:, None] < degree).float())
        self.second = Dense(_HIDDEN, _HIDDEN, 1, (degree[:, None] <= degree).float())
        self.last = Dense(
            _HIDDEN, size * len(ranks), 0.02, (degree[:, None] <= rank.repeat_interleave(size)).float()
        )
        self.told, self.told_last = Dense(_CONTEXT, _HIDDEN), Dense(_CONTEXT, size * len(ranks), 0.02)
        self.from_column = JointLinear(len(ranks), 3 + _CODE, 12)
        self.to_omegas = JointLinear(len(ranks), 12, 4 * _MIXTURE)

    def _values(self, poses: Tensor, context: Tensor) -> list[Tensor]:
        six = q.to_six(poses) - poses.new_tensor([1, 0, 0, 0, 1, 0])
        hidden = silu(self.first(2 * six.flatten(1)) + self.told(context))
        values = self.last(hidden + silu(self.second(hidden))) + self.told_last(context)
        return (0.5 * values).unflatten(1, (poses.shape[1], -1)).split([layers.AFFINE_SIZE, _CODE], -1)

    def _omegas(self, matrices: Tensor, code: Tensor) -> Tensor:
        inputs = torch.cat([matrices[..., self.axis], 4 * code], -1).transpose(0, 1)
        return 0.5 * self.to_omegas(silu(self.from_column(inputs))).transpose(0, 1)

    def forward(self, poses: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        values, code = self._values(poses, context)
        poses, first = layers.affine(poses, values)
        matrices = q.to_matrix(poses)
        poses, second = layers.mobius(poses, matrices, self.axis, self._omegas(matrices, code))
        return poses, (first + second).sum(-1)

    def inverse(self, latents: Tensor, context: Tensor) -> Tensor:
        poses, matrices = latents.clone(), q.to_matrix(latents)
        for group in self.groups:
            values, code = self._values(poses, context)
            omegas = self._omegas(matrices, code)[:, group]
            turned = layers.mobius_inverse(latents[:, group], matrices[:, group], self.axis, omegas)
            poses[:, group] = layers.affine_inverse(turned, values[:, group])
        return poses


class PoseFlow(Network):
    """Poses are (poses, joints, 4), with the root's rotation in the axes of the hints."""

    levels: Tensor

    def __init__(self, tree: JointTree, width: int = 384) -> None:
        super().__init__(tree, width)
        joints = range(len(tree))
        depths = [next(depth for depth, level in enumerate(tree.levels) if joint in level) for joint in joints]
        mixed = [[(stride * joint + stride // 2) % _RANKS for joint in joints] for stride in (7, 5)]
        orders = depths, mixed[0], [max(depths) - depth for depth in depths], mixed[1]
        self.layers = nn.ModuleList(_Layer(orders[index], (index + 1) % 3) for index in range(_LAYERS))
        self.reader = nn.Sequential(
            Dense(7 * len(tree) + 3 + PROPORTIONS, width),
            *(Residual(width) for _ in range(3)),
            nn.LayerNorm(width),
        )
        self.to_context, self.to_centre = Dense(width, _CONTEXT), Dense(width, 3 * len(tree) + 3, 0.1)
        self.register_buffer("levels", torch.zeros(101))  # the log-density at each percentile of the corpus

    def read(self, hints: Hints) -> tuple[Tensor, Tensor]:
        """The context of the layers, and a best guess at the pose, which the first map turns to zero."""
        hints = Hints(*(part.to(self.device) for part in hints))
        features = self.reader(_features(self.tree, hints).to(self.levels.dtype))
        root, others = self.to_centre(features).split([6, 3 * len(self.tree) - 3], 1)
        root = roma.rotmat_to_unitquat(q.six_to_matrix(root + root.new_tensor([1, 0, 0, 0, 1, 0])))
        return self.to_context(features), torch.cat([root[:, None], q.exp(0.5 * others.unflatten(1, (-1, 3)))], 1)

    def forward(self, poses: Tensor, context: Tensor, centre: Tensor) -> tuple[Tensor, Tensor]:
        """The latent rotations, and the log-determinant of the way to them."""
        poses, total = q.product(q.inverse(centre), poses), poses.new_zeros(len(poses))
        for layer in self.layers:
            poses, stretch = layer(poses, context)
            total = total + stretch
        return poses, total

    def inverse(self, latents: Tensor, context: Tensor, centre: Tensor) -> Tensor:
        for layer in reversed(self.layers):
            assert isinstance(layer, _Layer)
            latents = layer.inverse(latents, context)
        return normalize(q.product(centre, latents), dim=-1)

    def log_density(self, poses: Tensor, context: Tensor, centre: Tensor) -> Tensor:
        """Against uniform rotations, (poses,)."""
        latents, stretch = self(poses, context, centre)
        return stretch + layers.log_base(latents).sum(-1)

    @torch.no_grad()
    def sample(self, hints: Hints, count: int, random: torch.Generator, heat: float = 1) -> tuple[Tensor, Tensor]:
        """`count` poses for each row of `hints`, one row's after another's, and their log-densities."""
        given = [part.repeat_interleave(count, 0) for part in self.read(hints)]
        poses = self.inverse(
            layers.draw_base((len(given[0]), len(self.tree)), random, heat).to(self.device), *given
        )
        return poses, self.log_density(poses, *given)

    @torch.no_grad()
    def commonness(self, poses: Tensor) -> Tensor:
        """The log-density with no hints, and with each root upright."""
        poses = torch.cat([q.exp(torch.zeros_like(poses[:, :1, :3])), poses[:, 1:]], 1)
        return self.log_density(poses, *self.read(Hints.none(*poses.shape[:2])))

    def percentile(self, poses: Tensor) -> Tensor:
        """How many in a hundred of the corpus's poses are rarer."""
        return torch.searchsorted(self.levels[1:-1], self.commonness(poses))
