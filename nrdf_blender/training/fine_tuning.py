"""Trains a field on a small set of poses, and says plainly how good it is."""

import dataclasses
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from ..body.hand import HAND
from ..body.human import HUMAN
from ..body.tree import JointTree
from ..geometry import quaternions as q
from ..priors.field import JointField
from ..priors.seeds import load_seeds
from ..priors.weights import load_network, shipped
from ..solvers.pose.snap import margins, snap
from .data import samplers
from .data.augmentation import widen, widen_any
from .data.corpus import Corpus, rarity_of
from .data.dataset import Dataset
from .data.hands import widen_hands
from .field_trainer import Trainer
from .loop import Settings
from .seeds import central_poses

_SIZE, _SEEDS = 60_000, 400
_FIRST_PART = 0.7  # of the steps, after which it is judged, and then also learns the poses that were held out


class Marks(NamedTuple):
    repaired: float  # the share of joints turned far off that come at least half-way back
    kept: float  # the share of sound joints that are left alone

    def __str__(self) -> str:
        found = f"In poses that it had not seen, it repairs {self.repaired:.0%} of broken joints"
        found += f" and leaves {self.kept:.0%} of sound ones alone"
        if self.kept < 0.95:
            return f"{found}. It needs more data: add actions that show the rest of the range"
        return f"{found}. {'It needs more steps' if self.repaired < 0.75 else 'That is good enough to work with'}"


def marks_of(field: JointField, poses: Tensor) -> Marks:
    poses, random = poses[:: 1 + len(poses) // 500].repeat(4, 1, 1), torch.Generator().manual_seed(0)
    judged, chosen = margins(field).cpu() < 2, samplers.choose_joints(poses, torch.ones(len(poses)), random)
    broken = samplers.faults(field.tree, poses, chosen, random)
    sound, snapped = (snap(field, own.to(field.device))[0].cpu() for own in (poses, broken))
    far = (damage := q.angle(broken, poses)) > 1.5 / judged
    repaired = (q.angle(snapped, poses) < damage / 2)[far]
    kept = (q.angle(sound, poses) < 0.01)[:, 1:][:, judged[1:]]
    return Marks(float(repaired.sum() / max(1, len(repaired))), float(kept.float().mean()))


def _split(takes: list[Tensor]) -> tuple[list[Tensor], Tensor]:
    """One take in five is held out, if they are a small part of the whole; else the end of each."""
    held, total = takes[2::5], sum(map(len, takes))
    if 0.05 * total <= sum(map(len, held)) <= 0.35 * total:
        return [take for index, take in enumerate(takes) if index % 5 != 2], torch.cat(held)
    ends = torch.cat([take[len(take) - len(take) // 5 :] for take in takes])
    return [take[: len(take) - len(take) // 5] for take in takes], ends if len(ends) else takes[-1]


def _widened(tree: JointTree, takes: list[Tensor], random: torch.Generator) -> Tensor:
    poses = torch.cat(takes)
    weights = rarity_of(poses, random) * torch.cat([torch.full((len(own),), len(own) ** -0.3) for own in takes])
    drawn = poses[torch.multinomial(weights, _SIZE, replacement=True, generator=random)]
    if tree != HUMAN:
        return widen_hands(drawn, random) if tree == HAND else widen_any(tree, drawn, random)
    # Ordinary poses stay in, so that it widens its range and does not forget it.
    known = load_seeds(shipped("body-seeds"), len(HUMAN))
    known = widen(known[torch.randint(len(known), (_SIZE,), generator=random)], random)
    return torch.cat([widen_any(tree, drawn[: _SIZE // 2], random), known])


def teach(
    dataset: Dataset, settings: Settings, device: torch.device, work: Path, on_step: Callable[[float], object]
) -> tuple[JointField, Marks]:
    """A humanoid starts from the shipped prior."""
    tree, random = dataset.tree, torch.Generator().manual_seed(settings.seed)
    (some, held_out), every = _split(dataset.takes), torch.cat(dataset.takes)
    fingerprint = hashlib.sha256(repr(tree).encode() + every.numpy().tobytes()).hexdigest()

    def part(takes: list[Tensor], start: JointField | None, done: float, share: float) -> JointField:
        own = dataclasses.replace(settings, steps=max(1, round(share * settings.steps)))
        trainer = Trainer(
            tree, Corpus(_widened(tree, takes, random), held_out, "", fingerprint), own, device, start
        )
        trainer.resume(checkpoint := work / f"{settings.recipe}-{done:g}.checkpoint")
        trainer.run(checkpoint, lambda progress: on_step(done + share * progress), quietly=done > 0)
        assert isinstance(trainer.field, JointField)
        return trainer.field

    field = part(some, load_network(shipped(), JointField) if tree == HUMAN else None, 0, _FIRST_PART)
    marks, field = marks_of(field, held_out), part(dataset.takes, field, _FIRST_PART, 1 - _FIRST_PART)
    many = len(every) > 5 * _SEEDS
    field.seeds = central_poses(tree, every, torch.arange(len(every)), _SEEDS, random) if many else every
    return field, marks
