"""InPose's sampler: DDIM with pseudo-inverse guidance, over overlapping windows of a take of any length."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....geometry import quaternions as q
from ....priors.motion import SPREAD, WINDOW, Given, MotionPrior
from ....work import Work
from ...measures import TINY

_NOISE_LEVELS = (80.0, 25.0, 12.0, 6.0, 3.0, 1.5, 0.7)  # sigma at each step, in units of SPREAD
_TEMPERATURE = 0.25  # scales the first noise; less gives likelier motion
_POSTERIOR_VARIANCE_SCALE = 0.1  # of the variance that would be left if the prior were a plain Gaussian
_WINDOW_STRIDE = 22  # frames from one window to the next, at the most
_BATCH_SIZE = 16  # windows
_MIN_BLEND_WEIGHT = 0.01  # at a window's ends, against 1 in its middle


class Measured(NamedTuple):
    """Differences between trackers, in which the root's position cancels (InPose, Section 3.3).

    Each is a sum of the joints' global rotations, applied to bones.
    """

    bones: Tensor  # (differences, joints, 3), in metres
    values: Tensor  # (frames, differences, 3), in the axes of each frame's heading
    noise: Tensor  # (frames, differences), in metres; large where a tracker is lost


def _skew(vectors: Tensor) -> Tensor:
    """(..., 3) to the matrices (..., 3, 3) of their cross products."""
    identity = torch.eye(3).to(vectors).expand(*vectors.shape, 3)
    return torch.linalg.cross(identity, vectors[..., None, :])


def measurement(bones: Tensor, six: Tensor) -> tuple[Tensor, Tensor]:
    """The measurement operator `A D(r)` (InPose, Eq. 8), for global 6D rotations `six`, (..., joints, 6).

    Returns the differences (..., 3 * differences), and their Jacobian (..., 3 * differences, 6 * joints).
    """
    rotations = q.six_to_matrix(six)
    differences = torch.einsum("...jab,djb->...da", rotations, bones)

    # A rotation with the columns a and b takes the bone (x, y, z) to x a + y b + z cross(a, b).
    x, y, z = bones[..., None, None].unbind(2)
    identity = torch.eye(3).to(six)
    by_first_column = x * identity - z * _skew(rotations[..., None, :, :, 1])
    by_second_column = y * identity + z * _skew(rotations[..., None, :, :, 0])
    blocks = torch.cat([by_first_column, by_second_column], -1)  # (..., differences, joints, 3, 6)
    jacobian = blocks.transpose(-2, -3).flatten(-2).flatten(-3, -2)
    return differences.flatten(-2), jacobian


def covariance(bones: Tensor, jacobian: Tensor, variance: float) -> Tensor:
    """The differences' covariance where each 6D value has that variance: `w^2 A Sigma A^T` (InPose, Theorem 1).

    It is (..., 3 * differences, 3 * differences). We never form `Sigma` itself.
    """
    linear_part = variance * jacobian @ jacobian.transpose(-1, -2)
    # A rotation's third column is a product of the two noisy ones, which adds a term of second order.
    bone_z = bones[..., 2]
    third_column_part = torch.kron((bone_z @ bone_z.T).contiguous(), torch.eye(3).to(bones))
    return linear_part + 2 * variance**2 * third_column_part


def _guided_denoise(prior: MotionPrior, noisy: Tensor, sigma: float, given: Given, measured: Measured) -> Tensor:
    """The denoised windows (windows, frames, joints, 6), moved by the likelihood's score (InPose, Eq. 9).

        score = (d denoised / d noisy)^T J^T (covariance + noise^2 I)^-1 residual

    We depart from the paper twice. Neighbouring frames ask for the same change, which adds up, so a line
    search shortens each window's step. And what the network does not pass on is added directly.
    """
    with torch.enable_grad():
        noisy = noisy.detach().requires_grad_()
        denoised = prior(noisy, noisy.new_full((len(noisy),), sigma), given)

    predicted, jacobian = measurement(measured.bones, denoised.detach())
    is_unknown = ~given.known.repeat_interleave(6, -1)
    jacobian = jacobian * is_unknown[..., None, :]
    residual = measured.values.flatten(-2) - predicted

    variance = _POSTERIOR_VARIANCE_SCALE * (SPREAD * sigma) ** 2 / (1 + sigma**2)
    tracker_variance = measured.noise.square().repeat_interleave(3, -1)
    residual_covariance = covariance(measured.bones, jacobian, variance) + torch.diag_embed(tracker_variance)
    weighted_residual = torch.linalg.solve(residual_covariance, residual)
    denoised_score = (weighted_residual[..., None, :] @ jacobian).reshape(denoised.shape)
    (noisy_score,) = torch.autograd.grad(denoised, noisy, denoised_score)
    step = (SPREAD * sigma) ** 2 * noisy_score

    # The length of step that leaves the smallest weighted residual, to first order.
    change = (jacobian @ step.flatten(-2)[..., None])[..., 0]
    slope = (change * weighted_residual).sum((1, 2))
    curvature = (change * torch.linalg.solve(residual_covariance, change)).sum((1, 2))
    step_length = (slope / (curvature + TINY)).clamp(0, 1)
    return denoised.detach() + step_length[:, None, None, None] * step + variance * denoised_score


def _denoise(
    prior: MotionPrior, noisy: Tensor, sigma: float, given: Given, measured: Measured | None, windows: Tensor
) -> Tensor:
    """Some `windows` (windows, frames) of a take, denoised, and guided if anything was measured."""
    given = Given(*(part[0, windows] for part in given))
    if measured is None:
        return prior(noisy[windows], noisy.new_full((len(windows),), sigma), given)
    measured = Measured(measured.bones, measured.values[windows], measured.noise[windows])
    return _guided_denoise(prior, noisy[windows], sigma, given, measured)


def _overlapping_windows(frame_count: int) -> Tensor:
    """The frames of evenly spaced windows that cover a take, (windows, frames)."""
    size = min(WINDOW, frame_count)
    last_start = frame_count - size
    window_count = 1 + math.ceil(last_start / _WINDOW_STRIDE)
    starts = np.linspace(0, last_start, window_count).round().astype(int)
    return torch.tensor(starts)[:, None] + torch.arange(size)


def sample(
    prior: MotionPrior, given: Given, measured: Measured | None, seed: int, temperature: float = _TEMPERATURE
) -> Work[Tensor]:
    """A take (frames, joints, 6), from what is given of it as one long window.

    This is InPose's Algorithm 1 with eta = 0, written for noise that is added to an unscaled signal:

        noisy <- denoised + next_sigma / sigma * (noisy - denoised)

    At each level the windows are blended where they overlap, so they never drift apart.
    """
    device = prior.device
    frame_count = given.known.shape[1]
    windows = _overlapping_windows(frame_count).to(device)
    window_count, window_size = windows.shape

    hann = torch.hann_window(window_size + 2, periodic=False, device=device)
    blend_weights = hann[1:-1, None, None] + _MIN_BLEND_WEIGHT
    total_weights = torch.zeros(frame_count, 1, 1, device=device)
    total_weights.index_add_(0, windows.flatten(), blend_weights.repeat(window_count, 1, 1))

    random = torch.Generator().manual_seed(seed)
    noise = torch.randn(frame_count, len(prior.tree), 6, generator=random).to(device)
    noisy = prior.mean + temperature * SPREAD * _NOISE_LEVELS[0] * noise

    for level, (sigma, next_sigma) in enumerate(pairwise((*_NOISE_LEVELS, 0))):
        denoised = torch.zeros_like(noisy)
        for batch in windows.split(_BATCH_SIZE):
            estimate = _denoise(prior, noisy, sigma, given, measured, batch)
            denoised.index_add_(0, batch.flatten(), (estimate * blend_weights).flatten(0, 1))
            last_frame = int(batch[-1, -1])
            yield (level + last_frame / frame_count) / len(_NOISE_LEVELS)
        denoised /= total_weights
        noisy = denoised + next_sigma / sigma * (noisy - denoised)
    return noisy
