"""What each way of training a field samples, and what it minimises."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from ..body.tree import JointTree
from ..geometry import quaternions as q
from ..priors.field import Field, JointField, ScalarField
from ..solvers.pose.projection import at_distance
from .data import labels, samplers
from .data.labels import Bank


@dataclass(frozen=True)
class Batch:
    poses: Tensor  # sound poses from the corpus
    bank: Bank
    progress: float  # from 0 to 1 over the training
    random: torch.Generator

    def uniform(self) -> Tensor:
        return torch.rand(len(self.poses), generator=self.random, device=self.poses.device)


def _fast(field: Field) -> torch.autocast:
    """bfloat16 where the hardware has it; emulated, it is far slower than float32."""
    device = field.device.type
    native = torch.cuda.is_bf16_supported() if device == "cuda" else torch.cpu._is_avx512_bf16_supported()
    return torch.autocast(device, torch.bfloat16, enabled=native)


def _pose_ndf_loss(field: Field, batch: Batch) -> Tensor:
    """Eq. 4 of Pose-NDF, with far samples first and nearer ones mixed in as training goes on."""
    sigmas = 0.5 * 0.02 ** (batch.uniform() * min(1, 0.2 + 2 * batch.progress)) * (batch.uniform() > 0.2)
    samples = samplers.euclidean_noise(batch.poses, sigmas, batch.random)
    truth = batch.bank.distance(samples, batch.poses, labels.weighted_euclidean(field.tree))
    samples = samplers.random_signs(samples, batch.random).requires_grad_()
    with _fast(field):
        distance = field(samples)
    (gradient,) = torch.autograd.grad(distance.sum(), samples, create_graph=True)
    eikonal = (gradient.flatten(1).norm(dim=-1) - 1).square() * (sigmas > 0)
    return (distance - truth).abs().mean() + 0.1 * eikonal.mean()


def _nrdf_loss(field: Field, batch: Batch) -> Tensor:
    """Eq. 11 of NRDF, on half-Gaussian samples."""
    distances = samplers.half_gaussian(batch.poses, 0.5 * len(field.tree), batch.random) * (batch.uniform() > 0.1)
    samples = at_distance(batch.poses, distances, batch.random)
    truth = batch.bank.distance(samples, batch.poses, labels.geodesic)
    with _fast(field):
        distance = field(samples * torch.where(samples[..., 3:] < 0, -1, 1))
    return (distance - truth).abs().mean()


def damaged(batch: Batch) -> tuple[Tensor, Tensor]:
    """Samples, and which joints have a fault: mostly a few, now and then most, or noise on every joint."""
    poses, kind, joints = batch.poses, batch.uniform(), batch.poses.shape[1]
    counts = torch.where(kind < 0.08, joints * batch.uniform(), 1 + 3 * batch.uniform() ** 2) // 1
    faulty = samplers.choose_joints(poses, counts * (kind < 0.7), batch.random)
    noisy = (kind > 0.62) & (kind < 0.95)
    distances = samplers.half_gaussian(poses, 0.3 * joints, batch.random) * noisy
    samples = at_distance(poses, distances, batch.random)
    return samplers.faults(batch.bank.tree, samples, faulty, batch.random), faulty


def _share_with_parent(batch: Batch, samples: Tensor, excess: Tensor, faulty: Tensor, known: Tensor) -> None:
    """Split half the faults of a head between it and the neck: each may be possible, and the sum not."""
    tree = batch.bank.tree
    for joint, parent in enumerate(tree.parents):
        if parent > 0 and tree.names[joint] == "head" and not tree.children(joint):
            rows = faulty[:, joint] & ~faulty[:, parent] & (batch.uniform() < 0.5)
            half = q.log(q.product(samples[rows, joint], q.inverse(batch.poses[rows, joint]))) / 2
            samples[rows, parent] = q.turned(samples[rows, parent], half)
            samples[rows, joint] = q.product(q.exp(-half), samples[rows, joint])
            excess[rows, parent] = excess[rows, joint] = excess[rows, joint] / 2
            known[rows, parent] = True


def _joint_loss(field: Field, batch: Batch) -> Tensor:
    """Unsquared errors, so that the field gives the median of the poses that could have been meant."""
    assert isinstance(field, JointField)
    samples, faulty = damaged(batch)
    # A search for every joint of a noisy pose would cost more than the network, so some stand for all.
    untouched = q.angle(samples, batch.poses) < 1e-3
    chosen = samplers.choose_joints(samples, torch.full_like(samples[:, 0, 0], 2), batch.random)
    searched = faulty | (chosen & ~untouched)
    truth = batch.bank.excess(samples, batch.poses, searched)
    _share_with_parent(batch, samples, truth, faulty, searched)
    truth = truth[:, 1:]
    with _fast(field):
        nearest, excess = field.outputs(samples)
    miss = ((nearest - q.to_matrix(batch.poses[:, 1:])).square().sum((-1, -2)) + 1e-4).sqrt()
    excess = torch.where(truth < 1e-3, excess.clamp(min=0), excess)
    error = torch.nn.functional.smooth_l1_loss(excess, truth, reduction="none", beta=0.05)
    return miss.mean() + (error * (3.0 * searched + untouched)[:, 1:]).mean()


@dataclass(frozen=True)
class Recipe:
    field: Callable[[JointTree], Field]
    loss: Callable[[Field, Batch], Tensor]
    learning_rate: float
    projection: str  # the method of `solvers.pose.projection` that goes with it


RECIPES = {
    "joints": Recipe(JointField, _joint_loss, 3e-3, "rdfgrad"),
    **dict.fromkeys(
        ("hand", "quadruped", "own"), Recipe(lambda t: JointField(t, 96), _joint_loss, 5e-3, "rdfgrad")
    ),
    "nrdf": Recipe(ScalarField, _nrdf_loss, 1e-3, "rdfgrad"),
    "pose-ndf": Recipe(ScalarField, _pose_ndf_loss, 1e-3, "euclidean"),
}
