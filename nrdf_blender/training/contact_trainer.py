"""Trains the contact network on sound takes that have been damaged, so that the truth is known."""

import dataclasses

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from ..body.human import HUMAN
from ..priors.contacts import RATE, ContactNetwork, Reading
from .data.contacts import airborne_labels, damaged_points, draw_damage, footwork_weights, planted_labels
from .data.motions import Motions, from_hips
from .loop import Loop, Settings

_WINDOWS = (28, 48, 72, 96)  # frames; many takes are short
_WRONG = 0.025  # metres a second; a root that is off by more, on average, is wrong
_BUILD_SPREAD = 0.006  # metres by which a rig's joints differ from the performer's
_VELOCITY_WEIGHT = 6.0
_VALIDATION_TAKES = 400


@dataclasses.dataclass(frozen=True, eq=False)
class _Labels:
    planted: Tensor
    airborne: Tensor
    root_is_wrong: Tensor
    correction: Tensor


class ContactTrainer(Loop):
    figure = "{:.1%} of held-out heels and toes are read correctly"
    learning_rate = 3e-3

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.contacts = ContactNetwork(HUMAN)
        super().__init__(self.contacts, motions.fingerprint, settings, device)
        self.motions = dataclasses.replace(motions, weights=motions.weights * footwork_weights(motions))
        longest = max(2, int(motions.left.max()) + 1)
        self.windows = [min(frames, longest) for frames in _WINDOWS]
        self.starts = {frames: self.motions.starts(frames - 1, False, self.random(0)) for frames in self.windows}

    def _read(self, starts: Tensor, frames: int, random: torch.Generator) -> tuple[Reading, _Labels]:
        rows = starts[:, None] + torch.arange(frames)
        offsets = self.motions.offsets[starts, None].float()
        sound = from_hips(self.motions.poses[rows], offsets) + self.motions.hips[rows, None]
        damage = draw_damage(self.motions.hips[rows], random)
        offsets = offsets + _BUILD_SPREAD * torch.randn(offsets.shape, generator=random)
        damaged = damaged_points(self.motions.poses[rows], self.motions.hips[rows], offsets, damage)
        correction = -damage.root.diff(dim=1) * RATE

        if torch.rand((), generator=random) < 0.5:
            mirror = torch.tensor([-1, 1, 1])
            sound = sound[:, :, HUMAN.opposites] * mirror
            damaged = damaged[:, :, HUMAN.opposites] * mirror
            correction = correction * mirror
        planted = planted_labels(sound)
        errors = torch.stack([correction[..., [0, 2]].norm(dim=-1), correction[..., 1].abs()], -1)
        wrong = (errors.mean(1, keepdim=True) > _WRONG).expand_as(errors).float()
        labels = (planted, airborne_labels(sound, planted), wrong, correction)
        device = self.contacts.device
        return self.contacts(damaged.to(device)), _Labels(*(label.to(device) for label in labels))

    def loss(self) -> Tensor:
        random = self.random(1, self.step)
        frames = self.windows[self.step % len(self.windows)]
        chosen = torch.randint(len(self.starts[frames]), (self.settings.batch,), generator=random)
        found, truth = self._read(self.starts[frames][chosen], frames, random)
        miss = ((found.correction - truth.correction).square().sum(-1) + 1e-4).sqrt().mean()
        return (
            3 * cross_entropy(found.planted, truth.planted)
            + cross_entropy(found.airborne, truth.airborne)
            + cross_entropy(found.root_is_wrong, truth.root_is_wrong)
            + _VELOCITY_WEIGHT * miss
        )

    def validate(self) -> float:
        frames = self.windows[-1]
        starts = self.motions.starts(frames - 1, True, self.random(2), _VALIDATION_TAKES)
        found, truth = self._read(starts, frames, self.random(3))
        return float(((found.planted > 0) == (truth.planted > 0.5))[..., :4].float().mean())
