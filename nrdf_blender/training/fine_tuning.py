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
from ..formats.prior_header import shipped
from ..geometry import quaternions as q
from ..priors.field import JointField
from ..priors.seeds import load_seeds
from ..priors.weights import load_network
from ..solvers.pose.snap import margins, snap
from .data import samplers
from .data.augmentation import augment_any, augment_for_field
from .data.corpus import Corpus, rarity_of
from .data.dataset import Dataset
from .data.hands import augment_hands
from .field_trainer import Trainer
from .loop import Settings
from .seeds import central_poses

_CORPUS_SIZE = 60_000  # poses, after augmentation
_TAKE_LENGTH_EXPONENT = -0.3  # a pose's weight goes with this power of its take's length
_SEED_COUNT = 400  # poses
_MAX_UNCLUSTERED_SEEDS = 2000  # poses; up to this many are all kept as seeds
_FIRST_STAGE = 0.7  # of the steps, after which it is scored, and then also learns the poses that were held out
_HELD_OUT_EVERY = 5  # takes, or parts of a take
_HELD_OUT_RANGE = (0.05, 0.35)  # fractions of all poses, that whole takes must come to

_MAX_SCORED_POSES = 500
_FAULTS_PER_POSE = 4
_MAX_SCORED_MARGIN = 2  # radians; a joint with a wider margin is never judged
_MIN_SCORED_FAULT = 1.5  # radians
_UNMOVED_ANGLE = 0.01  # radians
_GOOD_REPAIRED = 0.75
_GOOD_KEPT = 0.95


class Scores(NamedTuple):
    repaired: float  # the fraction of joints rotated far off that come at least half-way back
    kept: float  # the fraction of sound joints that are left alone

    def __str__(self) -> str:
        found = f"In poses that it had not seen, it repairs {self.repaired:.0%} of broken joints"
        found += f" and leaves {self.kept:.0%} of sound ones alone"
        if self.kept < _GOOD_KEPT:
            return f"{found}. It needs more data: add actions that show the rest of the range"
        if self.repaired < _GOOD_REPAIRED:
            return f"{found}. It needs more steps"
        return f"{found}. That is good enough to work with"


def evaluate(field: JointField, poses: Tensor) -> Scores:
    """Snaps sound `poses` (poses, joints, 4), both as they are and with one joint broken."""

    def snapped(poses: Tensor) -> Tensor:
        return snap(field, poses.to(field.device))[0].cpu()

    random = torch.Generator().manual_seed(0)
    poses = poses[:: 1 + len(poses) // _MAX_SCORED_POSES].repeat(_FAULTS_PER_POSE, 1, 1)
    is_judged = margins(field).cpu() < _MAX_SCORED_MARGIN
    chosen = samplers.choose_joints(poses, torch.ones(len(poses)), random)
    broken = samplers.faults(field.tree, poses, chosen, random)

    damage = q.angle(broken, poses)
    is_far_off = is_judged & (damage > _MIN_SCORED_FAULT)
    is_repaired = (q.angle(snapped(broken), poses) < damage / 2)[is_far_off]
    is_unmoved = q.angle(snapped(poses), poses) < _UNMOVED_ANGLE
    is_kept = is_unmoved[:, 1:][:, is_judged[1:]]
    return Scores(float(is_repaired.sum() / max(1, len(is_repaired))), float(is_kept.float().mean()))


def _split(takes: list[Tensor]) -> tuple[list[Tensor], Tensor]:
    """Takes to train on, and held-out poses: whole takes if they are a small part, or else each one's end."""
    held_out = range(_HELD_OUT_EVERY // 2, len(takes), _HELD_OUT_EVERY)
    held_out_count = sum(len(takes[index]) for index in held_out)
    total = sum(map(len, takes))
    low, high = _HELD_OUT_RANGE
    if low * total <= held_out_count <= high * total:
        training = [take for index, take in enumerate(takes) if index not in held_out]
        return training, torch.cat([takes[index] for index in held_out])

    training = [take[: len(take) - len(take) // _HELD_OUT_EVERY] for take in takes]
    ends = torch.cat([take[len(start) :] for take, start in zip(takes, training, strict=True)])
    if not len(ends):  # every take is too short to have an end
        return training, takes[-1]
    return training, ends


def _augmented(tree: JointTree, takes: list[Tensor], random: torch.Generator) -> Tensor:
    """Poses to train on, (poses, joints, 4). Rare poses and short takes are weighted up."""
    poses = torch.cat(takes)
    take_weights = torch.cat([torch.full((len(take),), len(take) ** _TAKE_LENGTH_EXPONENT) for take in takes])
    weights = rarity_of(poses, random) * take_weights
    drawn = poses[torch.multinomial(weights, _CORPUS_SIZE, replacement=True, generator=random)]
    if tree == HAND:
        return augment_hands(drawn, random)
    if tree != HUMAN:
        return augment_any(tree, drawn, random)

    # Ordinary poses stay in, so that it extends its range and does not forget it.
    seeds = load_seeds(shipped("body-seeds"), len(HUMAN))
    ordinary = seeds[torch.randint(len(seeds), (_CORPUS_SIZE,), generator=random)]
    ordinary = augment_for_field(ordinary, random)
    return torch.cat([augment_any(tree, drawn[: _CORPUS_SIZE // 2], random), ordinary])


def fine_tune(
    dataset: Dataset, settings: Settings, device: torch.device, work: Path, on_step: Callable[[float], object]
) -> tuple[JointField, Scores]:
    """A humanoid starts from the shipped prior, and any other tree from nothing."""
    tree = dataset.tree
    random = torch.Generator().manual_seed(settings.seed)
    training_takes, held_out = _split(dataset.takes)
    all_poses = torch.cat(dataset.takes)
    fingerprint = hashlib.sha256(repr(tree).encode() + all_poses.numpy().tobytes()).hexdigest()

    def train_stage(takes: list[Tensor], start: JointField | None, done: float, fraction: float) -> JointField:
        """Takes a `fraction` of all the steps, after the fraction that is `done`."""
        stage_settings = dataclasses.replace(settings, steps=max(1, round(fraction * settings.steps)))
        corpus = Corpus(_augmented(tree, takes, random), held_out, "", fingerprint)
        trainer = Trainer(tree, corpus, stage_settings, device, start)
        checkpoint = work / f"{settings.recipe}-{done:g}.checkpoint"
        trainer.resume(checkpoint)
        trainer.run(checkpoint, lambda progress: on_step(done + fraction * progress), quietly=done > 0)
        assert isinstance(trainer.field, JointField)
        return trainer.field

    start = load_network(shipped(), JointField) if tree == HUMAN else None
    field = train_stage(training_takes, start, done=0, fraction=_FIRST_STAGE)
    scores = evaluate(field, held_out)
    field = train_stage(dataset.takes, field, done=_FIRST_STAGE, fraction=1 - _FIRST_STAGE)

    field.seeds = all_poses
    if len(all_poses) > _MAX_UNCLUSTERED_SEEDS:
        field.seeds = central_poses(tree, all_poses, torch.arange(len(all_poses)), _SEED_COUNT, random)
    return field, scores
