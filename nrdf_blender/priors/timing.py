"""A small direct model of the way from one key to the next, given the key on either side of them."""

import torch
from torch import Tensor, nn

from ..body import torch_kinematics
from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network, Residual

SHORTEST, LONGEST = 0.1, 1.5  # seconds between two keys that it has seen
_WAVES = 4


class Timing(Network):
    def __init__(self, tree: JointTree, width: int = 384) -> None:
        super().__init__(tree, width)
        self.reader = nn.Sequential(
            Dense(27 * len(tree) + 3, width), *(Residual(width) for _ in range(3)), nn.LayerNorm(width)
        )
        # For each joint and the root's path: waves to add, and how much each of the three steps adds to each wave.
        self.waves = Dense(width, (len(tree) + 1) * _WAVES * 6, 0.05)

    def forward(self, poses: Tensor, roots: Tensor, spans: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
        """Poses and root places at `shares` (n, samples) of the way between the middle keys.

        `poses` is (n, 4, joints, 4), `roots` (n, 4, 3) in metres with Y up, and `spans` (n, 3) in seconds.
        """
        back = q.about_y(-q.heading(poses[:, 1:2, 0]))
        own = torch.cat([q.product(back, poses[:, :, 0])[:, :, None], poses[:, :, 1:]], 2)
        shifts, points = q.rotate(back, roots.diff(dim=1)), torch_kinematics.positions(self.tree, own)
        turns, spans = q.difference(poses[:, :-1], poses[:, 1:]), spans.clamp(SHORTEST, LONGEST)
        moves = points.diff(dim=1) + shifts[:, :, None]
        parts = (
            2 * q.to_six(own[:, 1]),
            3 * points[:, 1],
            (5 * turns).asinh(),
            (8 * moves).asinh(),
            3 * spans.log() + 3,
        )
        values = self.waves(self.reader(torch.cat([part.flatten(1) for part in parts], 1)))
        added, mix = values.unflatten(1, (_WAVES, -1, 6)).chunk(2, -1)
        steps = torch.cat([turns, shifts[:, :, None]], 2) * (spans[:, 1:2] / spans).clamp(max=2)[..., None, None]
        # Catmull and Rom's spline, nearly, is what it starts from.
        spline = mix.new_zeros(_WAVES, 1, 3)
        spline[0, 0], spline[1, 0] = mix.new_tensor([1, 0, -1]) / 16, mix.new_tensor([1, -2, 1]) / 40
        sizes = torch.einsum("nwjs,nsjx->nwjx", spline + 0.1 * mix, steps)
        sizes = sizes + 0.15 * added * steps.norm(dim=-1).mean((1, 2))[:, None, None, None]
        waves = torch.sin(torch.pi * shares[..., None] * torch.arange(1, _WAVES + 1, device=shares.device))
        way = torch.einsum("ntw,nwjx->ntjx", waves, sizes) + shares[..., None, None] * steps[:, 1:2]
        return q.turned(poses[:, 1:2], way[:, :, :-1]), roots[:, 1:2] + q.rotate(q.inverse(back), way[:, :, -1])
