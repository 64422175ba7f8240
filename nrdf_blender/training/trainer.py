"""Trains a distance field: seeded, and resumable to the same result."""

import dataclasses
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import roma
import safetensors
import safetensors.torch
import torch
from torch import Tensor
from tqdm import tqdm

from ..body import quaternions as q
from ..body.tree import JointTree
from ..errors import NrdfError
from ..formats.files import replacing
from ..priors.field import Field, JointField
from ..solvers.projection import project
from .corpus import Corpus
from .labels import Bank
from .recipes import RECIPES, Batch, damaged

_BANK_SIZE, _BANK_STEPS = 8192, 50  # labels come from a fresh draw of the corpus every so many steps
_VALIDATION_POSES = 2000


@dataclass(frozen=True)
class Settings:
    recipe: str = "joints"
    steps: int = 30_000
    batch: int = 256
    seed: int = 0


def validation_error(field: Field, corpus: Corpus, recipe: str) -> float:
    """The share of the damage done to held-out poses that projection leaves, by angle. 1 is no help."""
    random = torch.Generator(field.device).manual_seed(0)
    poses = corpus.validation[:: 1 + len(corpus.validation) // _VALIDATION_POSES].to(field.device)
    samples, _ = damaged(Batch(poses, Bank(field.tree, poses[:1]), 1, random))
    repaired, _ = project(field, samples, RECIPES[recipe].projection, 1 if isinstance(field, JointField) else 10)
    return float(q.angle(repaired, poses).sum() / q.angle(samples, poses).sum().clamp(min=1e-6))


class Trainer:
    def __init__(self, tree: JointTree, corpus: Corpus, settings: Settings, device: torch.device) -> None:
        self.corpus, self.settings, self.recipe, self.step = corpus, settings, RECIPES[settings.recipe], 0
        self.field = self.recipe.field(tree)
        self.field.initialise(torch.Generator().manual_seed(settings.seed))
        if isinstance(self.field, JointField):
            self.field.mean.copy_(
                roma.rotmat_to_unitquat(roma.special_procrustes(q.to_matrix(corpus.train[:50_000]).mean(0)))
            )
        self.field.to(device)
        self.poses = corpus.train.to(device)
        self.optimiser = torch.optim.AdamW(
            self.field.parameters(), betas=(0.9, 0.98), weight_decay=0.02, fused=True
        )
        self._bank: tuple[int, Bank] | None = None

    def _draw(self, count: int, *key: int) -> tuple[Tensor, torch.Generator]:
        """Each step has its own generator, so a resumed run needs no random state."""
        random = torch.Generator(self.poses.device).manual_seed(hash((self.settings.seed, *key)) % 2**63)
        return self.poses[torch.randint(len(self.poses), (count,), generator=random, device=random.device)], random

    def advance(self) -> float:
        """One step of training; returns its loss."""
        period, progress = self.step // _BANK_STEPS, self.step / self.settings.steps
        if self._bank is None or self._bank[0] != period:
            self._bank = period, Bank(self.field.tree, self._draw(_BANK_SIZE, 0, period)[0])
        poses, random = self._draw(self.settings.batch, 1, self.step)
        for group in self.optimiser.param_groups:
            group["lr"] = self.recipe.learning_rate * min((self.step + 1) / 200, 1, (1 - progress) / 0.7)
        loss = self.recipe.loss(self.field, Batch(poses, self._bank[1], progress, random))
        if not math.isfinite(value := loss.item()):
            raise NrdfError(f"Training diverged at step {self.step}. Try another --seed")
        self.optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.field.parameters(), 1.0, foreach=True)
        self.optimiser.step()
        self.step += 1
        return value

    def _identity(self) -> str:
        return json.dumps([dataclasses.asdict(self.settings), self.corpus.fingerprint])

    def save(self, checkpoint: Path) -> None:
        tensors = {f"field/{name}": value for name, value in self.field.state_dict().items()}
        for index, state in self.optimiser.state_dict()["state"].items():
            tensors |= {f"{index}/{name}": value for name, value in state.items()}
        with replacing(checkpoint) as scratch:
            safetensors.torch.save_file(tensors, scratch, {"run": self._identity(), "step": str(self.step)})

    def resume(self, checkpoint: Path) -> bool:
        """Go on from a checkpoint, if it is whole and from a run with the same settings and corpus."""
        groups: dict[str, dict[str, Tensor]] = {}
        try:
            with safetensors.safe_open(checkpoint, "pt") as stored:
                if (notes := stored.metadata() or {}).get("run") != self._identity():
                    return False
                for key in stored.keys():  # noqa: SIM118 (not a dict)
                    group, _, name = key.partition("/")
                    groups.setdefault(group, {})[name] = stored.get_tensor(key).clone()
        except (OSError, safetensors.SafetensorError):
            return False
        self.field.load_state_dict(groups.pop("field"))
        state = {int(index): tensors for index, tensors in groups.items()}
        self.optimiser.load_state_dict(self.optimiser.state_dict() | {"state": state})
        self.step = int(notes["step"])
        return True

    def run(self, checkpoint: Path, report: Callable[[str], None] = tqdm.write, every: int = 2000) -> float:
        """Train to the last step, saving and validating on the way. Returns the last validation error."""
        error = math.nan
        with tqdm(total=self.settings.steps, initial=self.step, desc="Training", disable=None) as bar:
            while self.step < self.settings.steps or math.isnan(error):
                losses = []
                for _ in range(min(every - self.step % every, self.settings.steps - self.step)):
                    losses.append(self.advance())
                    bar.update()
                self.save(checkpoint)
                error = validation_error(self.field, self.corpus, self.settings.recipe)
                loss = f"loss {sum(losses) / len(losses):.4f}, " if losses else ""
                report(f"step {self.step}: {loss}damage left in held-out poses {error:.1%}")
        return error
