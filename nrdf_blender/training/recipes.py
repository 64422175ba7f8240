"""What each way of training a field samples, and what it minimises."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from ..body.tree import JointTree
from ..geometry import quaternions as q
from ..priors.field import Field, JointField, ScalarField
from ..priors.network import has_bfloat16
from ..solvers.pose.projection import at_distance
from .data import labels, samplers
from .data.labels import Bank

SMALL_WIDTH = 96  # of the field of a hand or a creature

# Pose-NDF. Its noise is log-uniform, over a range that opens downward as training goes on.
_LARGEST_SIGMA = 0.5
_SMALLEST_SIGMA_RATIO = 0.02  # to the largest
_FIRST_RANGE_SHARE = 0.2
_RANGE_GROWTH = 2  # shares of the range, over the whole training
_POSE_NDF_CLEAN_CHANCE = 0.2
_EIKONAL_WEIGHT = 0.1

# NRDF.
_NRDF_DISTANCE_SCALE = 0.5  # of the half-Gaussian, for each joint
_NRDF_CLEAN_CHANCE = 0.1

# The field with a distance for each joint. One uniform draw picks a sample's damage; faults and noise overlap.
_MANY_FAULTS_BELOW = 0.08
_FAULTS_BELOW = 0.7
_NOISE_ABOVE = 0.62
_NOISE_BELOW = 0.95
_FEW_FAULTS = 3  # at most
_NOISE_SCALE = 0.3  # of the half-Gaussian, for each joint
_SHARED_FAULT_CHANCE = 0.5
_SEARCHED_NOISY_JOINTS = 2  # in each pose
_SEARCHED_WEIGHT = 3.0  # an untouched joint has 1
_NO_ANGLE = 1e-3  # radians
_HUBER_WIDTH = 0.05  # radians
_CHARBONNIER_EPSILON = 1e-4  # added to a squared length, so that its root is smooth at zero


@dataclass(frozen=True)
class Batch:
    poses: Tensor  # sound poses from the corpus
    bank: Bank
    progress: float  # from 0 to 1 over the training
    random: torch.Generator

    def uniform(self) -> Tensor:
        """A new draw from 0 to 1 for each pose."""
        return torch.rand(len(self.poses), generator=self.random, device=self.poses.device)


def _mixed_precision(field: Field) -> torch.autocast:
    return torch.autocast(field.device.type, torch.bfloat16, enabled=has_bfloat16(field.device))


def _pose_ndf_loss(field: Field, batch: Batch) -> Tensor:
    """Eq. 4 of Pose-NDF, with far samples first and nearer ones mixed in as training goes on."""
    range_share = min(1, _FIRST_RANGE_SHARE + _RANGE_GROWTH * batch.progress)
    sigmas = _LARGEST_SIGMA * _SMALLEST_SIGMA_RATIO ** (batch.uniform() * range_share)
    is_noisy = batch.uniform() > _POSE_NDF_CLEAN_CHANCE
    samples = samplers.euclidean_noise(batch.poses, torch.where(is_noisy, sigmas, 0), batch.random)
    truth = batch.bank.distance(samples, batch.poses, labels.weighted_euclidean(field.tree))

    samples = samplers.random_signs(samples, batch.random).requires_grad_()
    with _mixed_precision(field):
        distance = field(samples)
    (gradient,) = torch.autograd.grad(distance.sum(), samples, create_graph=True)
    slope = gradient.flatten(1).norm(dim=-1)
    eikonal = torch.where(is_noisy, (slope - 1).square(), 0)  # a distance has no slope on the manifold itself
    return (distance - truth).abs().mean() + _EIKONAL_WEIGHT * eikonal.mean()


def _nrdf_loss(field: Field, batch: Batch) -> Tensor:
    """Eq. 11 of NRDF, on half-Gaussian samples."""
    distances = samplers.half_gaussian(batch.poses, _NRDF_DISTANCE_SCALE * len(field.tree), batch.random)
    is_noisy = batch.uniform() > _NRDF_CLEAN_CHANCE
    samples = at_distance(batch.poses, torch.where(is_noisy, distances, 0), batch.random)
    truth = batch.bank.distance(samples, batch.poses, labels.geodesic)

    with_positive_w = torch.where(samples[..., 3:] < 0, -samples, samples)
    with _mixed_precision(field):
        distance = field(with_positive_w)
    return (distance - truth).abs().mean()


def damaged(batch: Batch) -> tuple[Tensor, Tensor]:
    """Samples, and which joints have a fault: mostly a few, now and then most, or noise on every joint."""
    joint_count = batch.poses.shape[1]
    kind = batch.uniform()

    many = joint_count * batch.uniform()
    few = 1 + _FEW_FAULTS * batch.uniform() ** 2
    fault_counts = torch.where(kind < _MANY_FAULTS_BELOW, many, few).floor()
    fault_counts = torch.where(kind < _FAULTS_BELOW, fault_counts, 0)
    faulty = samplers.choose_joints(batch.poses, fault_counts, batch.random)

    is_noisy = (kind > _NOISE_ABOVE) & (kind < _NOISE_BELOW)
    distances = samplers.half_gaussian(batch.poses, _NOISE_SCALE * joint_count, batch.random)
    samples = at_distance(batch.poses, torch.where(is_noisy, distances, 0), batch.random)
    return samplers.faults(batch.bank.tree, samples, faulty, batch.random), faulty


def _share_with_parent(batch: Batch, samples: Tensor, excess: Tensor, faulty: Tensor, labelled: Tensor) -> None:
    """Split half the faults of a head between it and the neck: each may be possible, and the sum not.

    It changes `samples`, `excess` and `labelled` in place.
    """
    tree = batch.bank.tree
    for joint, parent in enumerate(tree.parents):
        if parent > 0 and tree.names[joint] == "head" and not tree.children(joint):
            shared = faulty[:, joint] & ~faulty[:, parent] & (batch.uniform() < _SHARED_FAULT_CHANCE)
            fault = q.product(samples[shared, joint], q.inverse(batch.poses[shared, joint]))
            half_fault = q.log(fault) / 2
            samples[shared, parent] = q.turned(samples[shared, parent], half_fault)
            samples[shared, joint] = q.product(q.exp(-half_fault), samples[shared, joint])
            excess[shared, joint] /= 2
            excess[shared, parent] = excess[shared, joint]
            labelled[shared, parent] = True


def _joint_loss(field: Field, batch: Batch) -> Tensor:
    """Unsquared errors, so that the field gives the median of the poses that could have been meant."""
    assert isinstance(field, JointField)
    samples, faulty = damaged(batch)
    untouched = q.angle(samples, batch.poses) < _NO_ANGLE

    # A search for every joint of a noisy pose would cost more than the network, so some stand for all.
    counts = samples.new_full((len(samples),), _SEARCHED_NOISY_JOINTS)
    chosen = samplers.choose_joints(samples, counts, batch.random)
    searched = faulty | (chosen & ~untouched)
    true_excess = batch.bank.excess(samples, batch.poses, searched)
    _share_with_parent(batch, samples, true_excess, faulty, searched)
    weights = _SEARCHED_WEIGHT * searched.float() + untouched.float()

    # The field says nothing of the root.
    true_excess = true_excess[:, 1:]
    weights = weights[:, 1:]
    true_nearest = q.to_matrix(batch.poses[:, 1:])
    with _mixed_precision(field):
        nearest, excess = field.outputs(samples)

    chordal_error = ((nearest - true_nearest).square().sum((-1, -2)) + _CHARBONNIER_EPSILON).sqrt()
    excess = torch.where(true_excess < _NO_ANGLE, excess.clamp(min=0), excess)  # a sound joint may be below zero
    excess_error = torch.nn.functional.smooth_l1_loss(excess, true_excess, reduction="none", beta=_HUBER_WIDTH)
    return chordal_error.mean() + (excess_error * weights).mean()


@dataclass(frozen=True)
class Recipe:
    field: Callable[[JointTree], Field]
    loss: Callable[[Field, Batch], Tensor]
    learning_rate: float
    projection: str  # the method of `solvers.pose.projection` that goes with it


_SMALL_RECIPE = Recipe(lambda tree: JointField(tree, SMALL_WIDTH), _joint_loss, 5e-3, "rdfgrad")
RECIPES = {
    "joints": Recipe(JointField, _joint_loss, 3e-3, "rdfgrad"),
    "hand": _SMALL_RECIPE,
    "quadruped": _SMALL_RECIPE,
    "own": _SMALL_RECIPE,
    "nrdf": Recipe(ScalarField, _nrdf_loss, 1e-3, "rdfgrad"),
    "pose-ndf": Recipe(ScalarField, _pose_ndf_loss, 1e-3, "euclidean"),
}
