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
from .recipes import RECIPES, SMALL_WIDTH, Batch, damaged

_BANK_SIZE = 8192  # poses
_BANK_STEPS = 50  # labels come from a fresh draw of the corpus every so many steps
_MEAN_POSES = 50_000  # from which the mean pose is taken
_VALIDATION_POSES = 2000
_SCALAR_PROJECTION_STEPS = 10  # a field with a distance for each joint needs only one
_FINE_TUNING_RATE = 0.3  # of the recipe's learning rate, for a small field; a wider one learns more slowly still


def validation_error(field: Field, corpus: Corpus, recipe: str) -> float:
    """The share of the damage done to held-out poses that projection leaves, by angle. 1 is no help."""
    random = torch.Generator(field.device).manual_seed(0)
    stride = 1 + len(corpus.validation) // _VALIDATION_POSES
    poses = corpus.validation[::stride].to(field.device)
    unsearched_bank = Bank(field.tree, poses[:1])  # damage needs only its tree
    samples, _ = damaged(Batch(poses, unsearched_bank, progress=1, random=random))

    steps = 1 if isinstance(field, JointField) else _SCALAR_PROJECTION_STEPS
    repaired, _ = project(field, samples, RECIPES[recipe].projection, steps)
    damage_done = q.angle(samples, poses).sum().clamp(min=1e-6)
    damage_left = q.angle(repaired, poses).sum()
    return float(damage_left / damage_done)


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
        self.corpus = corpus
        self.recipe = RECIPES[settings.recipe]
        self.learning_rate = self.recipe.learning_rate
        self.field: Field
        if start:
            self.field = JointField(tree, start.width)
            self.learning_rate *= _FINE_TUNING_RATE * SMALL_WIDTH / start.width
        else:
            self.field = self.recipe.field(tree)
        super().__init__(self.field, corpus.fingerprint, settings, device)

        if start:
            weights = {name: tensor for name, tensor in start.state_dict().items() if name != "seeds"}
            self.field.load_state_dict(weights)
        elif isinstance(self.field, JointField):
            mean_matrices = q.to_matrix(corpus.train[:_MEAN_POSES]).mean(0)
            self.field.mean.copy_(q.nearest_to_matrix(mean_matrices))
        self.poses = corpus.train.to(device)
        self._bank: Bank | None = None
        self._bank_period = 0

    def _draw(self, count: int, random: torch.Generator) -> Tensor:
        picked = torch.randint(len(self.poses), (count,), generator=random, device=random.device)
        return self.poses[picked]

    def _current_bank(self) -> Bank:
        period = self.step // _BANK_STEPS
        if self._bank is None or self._bank_period != period:
            random = self.random(0, period, device=self.poses.device)
            self._bank = Bank(self.field.tree, self._draw(_BANK_SIZE, random))
            self._bank_period = period
        return self._bank

    def loss(self) -> Tensor:
        bank = self._current_bank()
        random = self.random(1, self.step, device=self.poses.device)
        poses = self._draw(self.settings.batch, random)
        progress = self.step / self.settings.steps
        return self.recipe.loss(self.field, Batch(poses, bank, progress, random))

    def validate(self) -> float:
        return validation_error(self.field, self.corpus, self.settings.recipe)
