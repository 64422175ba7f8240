"""Trains the in-between model on keys that are taken from motion at random spacings."""

import torch
from torch import Tensor

from ..body.human import HUMAN
from ..geometry import quaternions as q
from ..priors.timing import LONGEST, SHORTEST, Timing
from .data.motions import RATE, Motions, from_hips
from .loop import Loop, Settings

_SAMPLES = 2


class TimingTrainer(Loop):
    figure = "held-out in-betweens have {:.1%} of the error of straight ones"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.timing, self.motions = Timing(HUMAN), motions
        super().__init__(self.timing, motions.fingerprint, settings, device)
        self.starts = motions.starts(RATE, False, self.random(0))

    def _errors(self, starts: Tensor, random: torch.Generator) -> tuple[Tensor, Tensor, Tensor]:
        """In metres and in turn, then in metres for a straight line."""
        count, left = len(starts), self.motions.left[starts, None]
        usual, uneven = torch.randn(count, 1, generator=random), torch.rand(count, 1, generator=random) < 0.5
        spans = 0.42 * (0.5 * usual + 0.45 * uneven * torch.randn(count, 3, generator=random)).exp()
        spans = RATE * spans.clamp(SHORTEST, LONGEST)
        spans = (spans * (left / spans.sum(1, keepdim=True)).clamp(max=1)).long()
        keys = starts[:, None] + torch.nn.functional.pad(spans.cumsum(1), (1, 0))
        # The first and last key of an action have no neighbour, and stand in for it.
        alone = torch.rand(count, 2, generator=random) < 0.06
        keys[:, [0, 3]] = torch.where(alone, keys[:, 1:3], keys[:, [0, 3]])
        inner = 1 + (torch.rand(count, _SAMPLES, generator=random) * (spans[:, 1:2] - 1)).long()
        poses, hips = self.motions.at(torch.cat([keys, keys[:, 1:2] + inner], 1), random)
        parts = poses, hips, spans / RATE, inner / spans[:, 1:2].clamp(min=1)
        poses, hips, seconds, shares = (part.to(self.timing.device) for part in parts)
        guess, roots = self.timing(poses[:, :4], hips[:, :4], seconds, shares)
        truth = from_hips(poses[:, 4:]) + hips[:, 4:, None]

        def miss(guess: Tensor, roots: Tensor) -> Tensor:
            return ((from_hips(guess) + roots[:, :, None] - truth).square().sum(-1) + 1e-6).sqrt().mean((1, 2))

        with torch.no_grad():
            line = q.turned(poses[:, 1:2], shares[..., None, None] * q.difference(poses[:, 1:2], poses[:, 2:3]))
            straight = miss(line, torch.lerp(hips[:, 1:2], hips[:, 2:3], shares[..., None]))
        return (
            miss(guess, roots),
            (1.00002 - (guess * poses[:, 4:]).sum(-1).square()).sqrt().mean((1, 2)),
            straight,
        )

    def loss(self) -> Tensor:
        random = self.random(1, self.step)
        rows = torch.randint(len(self.starts), (self.settings.batch,), generator=random)
        metres, turn, straight = self._errors(self.starts[rows], random)
        return ((metres + 0.3 * turn) / (straight + 0.05)).mean()

    def validate(self) -> float:
        metres, _, straight = self._errors(self.motions.starts(RATE, True, self.random(2), 4000), self.random(3))
        return float(metres.sum() / straight.sum())
