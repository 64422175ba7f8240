"""HuProSO3: a normalising flow on the product of SO(3), given any of the joints' positions."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize, silu

from ..body.tree import JointTree
from ..geometry import quaternions as q
from . import rotation_layers as layers
from .encoder import JointLinear
from .network import Dense, Network, Residual

PROPORTIONS = 5
_LAYERS = 4
_READER_BLOCKS = 3
_CONTEXT = 128  # features of the hints
_HIDDEN = 264  # features in a layer's masked network
_CODE = 8  # features a joint, from which its Moebius maps are computed
_MOBIUS_HIDDEN = 12  # features a joint
_MIXTURE = 3  # Moebius maps a joint
_SHUFFLED_RANKS = 11  # in the layers whose order does not follow the tree; sampling takes one pass for each
_SHUFFLE_STRIDES = (7, 5)
_IDENTITY_SIX = (1, 0, 0, 0, 1, 0)

# These bring inputs and outputs to about unit size. The weights were trained with them.
_PICTURE_RADIUS = 0.45  # metres: the root mean square radius that points in a picture are scaled to
_MIN_SQUARED_RADIUS = 1e-12
_POINT_SCALE = 3  # for each metre
_BONE_SCALE = 5  # for each metre
_HEIGHT_SCALE = 3  # for each metre
_USUAL_HEIGHT = 0.9  # metres, of the hints' centre above the floor
_HEIGHT_RANGE = (-1, 2)  # metres about that
_PROPORTION_SCALE = 4
_ROTATION_SCALE = 2
_CODE_SCALE = 4
_OUTPUT_SCALE = 0.5


class Hints(NamedTuple):
    """What is known of some poses. Y is up, and lengths are in metres of an adult."""

    points: Tensor  # (poses, joints, 3); where `flat`, X and Y in a picture, at any scale
    seen: Tensor  # (poses, joints)
    flat: Tensor  # (poses,)
    grounded: Tensor  # (poses,): Y is the height above a floor
    proportions: Tensor  # (poses, PROPORTIONS): logarithms of the body's lengths over the standard ones

    @staticmethod
    def none(poses: int, joints: int) -> "Hints":
        return Hints(
            points=torch.zeros(poses, joints, 3),
            seen=torch.zeros(poses, joints, dtype=torch.bool),
            flat=torch.zeros(poses, dtype=torch.bool),
            grounded=torch.zeros(poses, dtype=torch.bool),
            proportions=torch.zeros(poses, PROPORTIONS),
        )


def _features(tree: JointTree, hints: Hints) -> Tensor:
    """(poses, 7 * joints + 3 + PROPORTIONS). Nothing that is hidden has any effect on them."""
    seen = hints.seen[..., None]
    flat = hints.flat[:, None, None]
    is_depth = torch.arange(3, device=seen.device) == 2
    points = torch.where(seen & ~(flat & is_depth), hints.points, 0)

    seen_count = seen.sum(1, keepdim=True).clamp(min=1)
    centre = points.sum(1, keepdim=True) / seen_count
    points = (points - centre) * seen
    radius = (points.square().sum((1, 2), keepdim=True) / seen_count + _MIN_SQUARED_RADIUS).sqrt()
    points = torch.where(flat, _PICTURE_RADIUS * points / radius, points)

    parents = (0, *tree.parents[1:])
    both_ends_seen = seen & seen[:, parents]
    bones = (points - points[:, parents]) * both_ends_seen

    grounded = hints.grounded & hints.seen.any(1)
    height = (centre[:, 0, 1] - _USUAL_HEIGHT).clamp(*_HEIGHT_RANGE)
    height = torch.where(grounded, _HEIGHT_SCALE * height, 0)
    features = [
        _POINT_SCALE * points.flatten(1),
        _BONE_SCALE * bones.flatten(1),
        hints.seen,
        torch.stack([hints.flat, grounded, height], 1),
        _PROPORTION_SCALE * hints.proportions,
    ]
    return torch.cat(features, 1)


class _Layer(nn.Module):
    """An affine map and a Moebius coupling for each joint, whose parameters depend on the joints of lower rank.

    This is the autoregressive factoring `p(R | c) = prod_i p(R_i | R_<i, c)` (HuProSO3, Eqs. 7 and 8), by a
    masked network as in MADE. We let several joints have one rank, so that the inverse takes fewer passes.
    """

    def __init__(self, ranks: list[int], axis: int) -> None:
        """`axis` is the column that the Moebius coupling leaves as it is."""
        super().__init__()
        self.axis = axis
        self.joints_by_rank = [
            [joint for joint, joint_rank in enumerate(ranks) if joint_rank == rank] for rank in sorted(set(ranks))
        ]
        joints = len(ranks)
        joint_outputs = layers.AFFINE_SIZE + _CODE

        input_ranks = torch.tensor(ranks).repeat_interleave(6)
        hidden_ranks = torch.arange(_HIDDEN) % (max(ranks) + 1)
        output_ranks = torch.tensor(ranks).repeat_interleave(joint_outputs)
        first_mask = input_ranks[:, None] < hidden_ranks
        second_mask = hidden_ranks[:, None] <= hidden_ranks
        last_mask = hidden_ranks[:, None] <= output_ranks
        self.first = Dense(6 * joints, _HIDDEN, gain=2, mask=first_mask.float())
        self.second = Dense(_HIDDEN, _HIDDEN, mask=second_mask.float())
        self.last = Dense(_HIDDEN, joint_outputs * joints, gain=0.02, mask=last_mask.float())
        # These two add the context to the first layer and to the last.
        self.told = Dense(_CONTEXT, _HIDDEN)
        self.told_last = Dense(_CONTEXT, joint_outputs * joints, gain=0.02)

        self.from_column = JointLinear(joints, 3 + _CODE, _MOBIUS_HIDDEN)
        self.to_omegas = JointLinear(joints, _MOBIUS_HIDDEN, 4 * _MIXTURE)

    def _condition(self, poses: Tensor, context: Tensor) -> list[Tensor]:
        """The affine maps' values (poses, joints, AFFINE_SIZE), and the codes (poses, joints, _CODE)."""
        six = q.to_six(poses) - poses.new_tensor(_IDENTITY_SIX)
        hidden = silu(self.first(_ROTATION_SCALE * six.flatten(1)) + self.told(context))
        hidden = hidden + silu(self.second(hidden))
        outputs = _OUTPUT_SCALE * (self.last(hidden) + self.told_last(context))
        return outputs.unflatten(1, (poses.shape[1], -1)).split([layers.AFFINE_SIZE, _CODE], -1)

    def _mobius_values(self, matrices: Tensor, codes: Tensor) -> Tensor:
        """(poses, joints, 4 * _MIXTURE). They depend on the fixed column alone, so the inverse finds them too."""
        inputs = torch.cat([matrices[..., self.axis], _CODE_SCALE * codes], -1).transpose(0, 1)
        hidden = silu(self.from_column(inputs))
        return _OUTPUT_SCALE * self.to_omegas(hidden).transpose(0, 1)

    def forward(self, poses: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """The mapped poses, and the log-determinant, (poses,)."""
        affine_values, codes = self._condition(poses, context)
        poses, affine_log_determinant = layers.affine(poses, affine_values)
        matrices = q.to_matrix(poses)
        mobius_values = self._mobius_values(matrices, codes)
        poses, mobius_log_determinant = layers.mobius(poses, matrices, self.axis, mobius_values)
        return poses, (affine_log_determinant + mobius_log_determinant).sum(-1)

    def inverse(self, latents: Tensor, context: Tensor) -> Tensor:
        poses = latents.clone()
        matrices = q.to_matrix(latents)
        for joints in self.joints_by_rank:
            affine_values, codes = self._condition(poses, context)
            mobius_values = self._mobius_values(matrices, codes)[:, joints]
            uncoupled = layers.mobius_inverse(latents[:, joints], matrices[:, joints], self.axis, mobius_values)
            poses[:, joints] = layers.affine_inverse(uncoupled, affine_values[:, joints])
        return poses


def _rank_orders(tree: JointTree) -> list[list[int]]:
    """Each joint's rank in each layer: from the root down, shuffled, from the tips up, and shuffled again.

    The paper draws each layer's order at random.
    """
    joints = range(len(tree))
    depth_of = {joint: depth for depth, level in enumerate(tree.levels) for joint in level}
    downward = [depth_of[joint] for joint in joints]
    upward = [max(downward) - depth for depth in downward]

    def shuffled(stride: int) -> list[int]:
        return [(stride * joint + stride // 2) % _SHUFFLED_RANKS for joint in joints]

    return [downward, shuffled(_SHUFFLE_STRIDES[0]), upward, shuffled(_SHUFFLE_STRIDES[1])]


class PoseFlow(Network):
    """Poses are (poses, joints, 4), with the root's rotation in the axes of the hints.

    Unlike the paper's, it first predicts a pose from the hints, and the layers model the difference from that.
    """

    levels: Tensor  # (101,): the log-density at each percentile of the corpus

    WIDTH = 384

    def __init__(self, tree: JointTree, width: int = WIDTH) -> None:
        super().__init__(tree, width)
        orders = _rank_orders(tree)
        self.layers = nn.ModuleList(_Layer(orders[index], axis=(index + 1) % 3) for index in range(_LAYERS))
        self.reader = nn.Sequential(
            Dense(7 * len(tree) + 3 + PROPORTIONS, width),
            *(Residual(width) for _ in range(_READER_BLOCKS)),
            nn.LayerNorm(width),
        )
        self.to_context = Dense(width, _CONTEXT)
        self.to_centre = Dense(width, 6 + 3 * (len(tree) - 1), gain=0.1)  # the root in 6D, then rotation vectors
        self.register_buffer("levels", torch.zeros(101))

    def read(self, hints: Hints) -> tuple[Tensor, Tensor]:
        """The layers' context (poses, features), and the centre (poses, joints, 4): a best guess at the pose."""
        hints = Hints(*(part.to(self.device) for part in hints))
        features = self.reader(_features(self.tree, hints).to(self.levels.dtype))
        root_six, rotvecs = self.to_centre(features).split([6, 3 * (len(self.tree) - 1)], 1)
        root_matrix = q.six_to_matrix(root_six + root_six.new_tensor(_IDENTITY_SIX))
        root = q.from_matrix(root_matrix)
        other_joints = q.exp(_OUTPUT_SCALE * rotvecs.unflatten(1, (-1, 3)))
        return self.to_context(features), torch.cat([root[:, None], other_joints], 1)

    def forward(self, poses: Tensor, context: Tensor, centre: Tensor) -> tuple[Tensor, Tensor]:
        """The latent rotations (poses, joints, 4), and the log-determinant of the map to them, (poses,)."""
        latents = q.product(q.inverse(centre), poses)
        log_determinant = poses.new_zeros(len(poses))
        for layer in self.layers:
            latents, layer_log_determinant = layer(latents, context)
            log_determinant = log_determinant + layer_log_determinant
        return latents, log_determinant

    def inverse(self, latents: Tensor, context: Tensor, centre: Tensor) -> Tensor:
        for layer in reversed(self.layers):
            assert isinstance(layer, _Layer)
            latents = layer.inverse(latents, context)
        return normalize(q.product(centre, latents), dim=-1)

    def log_density(self, poses: Tensor, context: Tensor, centre: Tensor) -> Tensor:
        """Against uniform rotations, (poses,), by the change of variables."""
        latents, log_determinant = self(poses, context, centre)
        return log_determinant + layers.log_base(latents).sum(-1)

    @torch.no_grad()
    def sample(
        self, hints: Hints, count: int, random: torch.Generator, temperature: float = 1
    ) -> tuple[Tensor, Tensor]:
        """`count` poses for each row of `hints`, one row's after another's, and their log-densities."""
        context, centre = (part.repeat_interleave(count, 0) for part in self.read(hints))
        latents = layers.draw_base((len(context), len(self.tree)), random, temperature).to(self.device)
        poses = self.inverse(latents, context, centre)
        return poses, self.log_density(poses, context, centre)

    @torch.no_grad()
    def commonness(self, poses: Tensor) -> Tensor:
        """The log-density with no hints, and with each root upright, (poses,)."""
        upright_root = q.exp(torch.zeros_like(poses[:, :1, :3]))
        poses = torch.cat([upright_root, poses[:, 1:]], 1)
        context, centre = self.read(Hints.none(len(poses), poses.shape[1]))
        return self.log_density(poses, context, centre)

    def percentile(self, poses: Tensor) -> Tensor:
        """How many in a hundred of the corpus's poses are rarer."""
        return torch.searchsorted(self.levels[1:-1], self.commonness(poses))
