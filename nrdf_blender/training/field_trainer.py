"""Trains a distance field."""

import torch
from torch import Tensor

from ..body.tree import JointTree
from ..geometry import quaternions as q
from ..priors.field import Field, JointField
from ..solvers.pose.projection import project
from .data.corpus import Corpus
from .data.labels import Bank
from .loop import Loop, Settings
from .recipes import RECIPES, Batch, damaged

_BANK_SIZE, _BANK_STEPS = 8192, 50  # labels come from a fresh draw of the corpus every so many steps
_VALIDATION_POSES = 2000


def validation_error(field: Field, corpus: Corpus, recipe: str) -> float:
    """The share of the damage done to held-out poses that projection leaves, by angle. 1 is no help."""
    random = torch.Generator(field.device).manual_seed(0)
    poses = corpus.validation[:: 1 + len(corpus.validation) // _VALIDATION_POSES].to(field.device)
    samples, _ = damaged(Batch(poses, Bank(field.tree, poses[:1]), 1, random))
    repaired, _ = project(field, samples, RECIPES[recipe].projection, 1 if isinstance(field, JointField) else 10)
    return float(q.angle(repaired, poses).sum() / q.angle(samples, poses).sum().clamp(min=1e-6))


class Trainer(Loop):
    figure = "damage left in held-out poses {:.1%}"

    def __init__(
        self,
        tree: JointTree,
        corpus: Corpus,
        settings: Settings,
        device: torch.device,
        start: JointField | None = None,
    ) -> None:
        """With a field to `start` from, it learns more slowly, and keeps that field's size."""
        self.corpus, self.recipe = corpus, RECIPES[settings.recipe]
        self.field = JointField(tree, start.width) if start else self.recipe.field(tree)
        self.learning_rate = self.recipe.learning_rate * (0.3 * 96 / start.width if start else 1)
        super().__init__(self.field, corpus.fingerprint, settings, device)
        if start:
            self.field.load_state_dict({name: v for name, v in start.state_dict().items() if name != "seeds"})
        elif isinstance(self.field, JointField):
            self.field.mean.copy_(q.nearest_to_matrix(q.to_matrix(corpus.train[:50_000]).mean(0)))
        self.poses = corpus.train.to(device)
        self._bank: tuple[int, Bank] | None = None

    def _draw(self, count: int, *key: int) -> tuple[Tensor, torch.Generator]:
        random = self.random(*key, device=self.poses.device)
        return self.poses[torch.randint(len(self.poses), (count,), generator=random, device=random.device)], random

    def loss(self) -> Tensor:
        period = self.step // _BANK_STEPS
        if self._bank is None or self._bank[0] != period:
            self._bank = period, Bank(self.field.tree, self._draw(_BANK_SIZE, 0, period)[0])
        poses, random = self._draw(self.settings.batch, 1, self.step)
        return self.recipe.loss(self.field, Batch(poses, self._bank[1], self.step / self.settings.steps, random))

    def validate(self) -> float:
        return validation_error(self.field, self.corpus, self.settings.recipe)
