"""InPose's sampler: DDIM with pseudo-inverse guidance, over overlapping windows of a take of any length."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...geometry import quaternions as q
from ...priors.motion import SPREAD, WINDOW, Given, MotionPrior
from ...work import Work

_LEVELS = (80.0, 25.0, 12.0, 6.0, 3.0, 1.5, 0.7)
_HEAT = 0.25  # of the first noise; less gives likelier motion
_STRIDE, _BATCH = 22, 16  # frames from one window to the next, and windows at a time


class Measured(NamedTuple):
    """Differences between trackers. Each is a sum of the joints' global rotations, applied to bones."""

    bones: Tensor  # (differences, joints, 3), in metres
    values: Tensor  # (frames, differences, 3), in the axes of each frame's heading
    noise: Tensor  # (frames, differences), in metres; large where a tracker is lost


def _cross_matrix(vectors: Tensor) -> Tensor:
    return torch.linalg.cross(torch.eye(3).to(vectors).expand(*vectors.shape, 3), vectors[..., None, :])


def measurement(bones: Tensor, six: Tensor) -> tuple[Tensor, Tensor]:
    """The differences (..., 3 * differences) for rotations (..., joints, 6), and their Jacobian."""
    matrices, eye = q.six_to_matrix(six), torch.eye(3).to(six)
    x, y, z = bones[..., None, None].unbind(2)
    first, second = (_cross_matrix(matrices[..., None, :, :, column]) for column in (0, 1))
    jacobian = torch.cat([x * eye - z * second, y * eye + z * first], -1).transpose(-2, -3)
    return torch.einsum("...jab,djb->...da", matrices, bones).flatten(-2), jacobian.flatten(-2).flatten(-3, -2)


def covariance(bones: Tensor, jacobian: Tensor, variance: float) -> Tensor:
    """Theorem 1, for the differences, where each 6D value has that variance."""
    third = torch.kron((bones[..., 2] @ bones[..., 2].T).contiguous(), torch.eye(3).to(bones))
    return variance * jacobian @ jacobian.transpose(-1, -2) + 2 * variance**2 * third


def _guided(prior: MotionPrior, noisy: Tensor, sigma: float, given: Given, measured: Measured) -> Tensor:
    """The denoised windows, moved by the likelihood's score (Eq. 9)."""
    with torch.enable_grad():
        noisy = noisy.detach().requires_grad_()
        clean = prior(noisy, noisy.new_full((len(noisy),), sigma), given)
    now, jacobian = measurement(measured.bones, clean.detach())
    jacobian = jacobian * ~given.known.repeat_interleave(6, -1)[..., None, :]
    miss, variance = measured.values.flatten(-2) - now, 0.1 * (SPREAD * sigma) ** 2 / (1 + sigma**2)
    noise = measured.noise.square().repeat_interleave(3, -1)
    spread = covariance(measured.bones, jacobian, variance) + torch.diag_embed(noise)
    force = torch.linalg.solve(spread, miss)
    score = (force[..., None, :] @ jacobian).reshape(clean.shape)
    step = (SPREAD * sigma) ** 2 * torch.autograd.grad(clean, noisy, score)[0]
    # Neighbouring frames ask for the same thing, which adds up. So a window goes no further than helps.
    # What the network does not pass on is added directly.
    moved = (jacobian @ step.flatten(-2)[..., None])[..., 0]
    share = (moved * force).sum((1, 2)) / ((moved * torch.linalg.solve(spread, moved)).sum((1, 2)) + 1e-9)
    return clean.detach() + share.clamp(0, 1)[:, None, None, None] * step + variance * score


def sample(
    prior: MotionPrior, given: Given, measured: Measured | None, seed: int, heat: float = _HEAT
) -> Work[Tensor]:
    """A take (frames, joints, 6), from what is given of it as one long window.

    At each level the windows' answers are blended where they overlap, so they never drift apart.
    """
    count, device = given.known.shape[1], prior.device
    size = min(WINDOW, count)
    starts = np.linspace(0, count - size, 1 + -((size - count) // _STRIDE)).round().astype(int)
    windows = (torch.tensor(starts)[:, None] + torch.arange(size)).to(device)
    taper = torch.hann_window(size + 2, False, device=device)[1:-1, None, None] + 0.01
    total = torch.zeros(count, 1, 1, device=device).index_add(
        0, windows.flatten(), taper.repeat(len(starts), 1, 1)
    )
    noise = torch.randn(count, len(prior.tree), 6, generator=torch.Generator().manual_seed(seed)).to(device)
    noisy = prior.mean + heat * SPREAD * _LEVELS[0] * noise
    for index, (sigma, lower) in enumerate(zip(_LEVELS, (*_LEVELS[1:], 0), strict=True)):
        clean = torch.zeros_like(noisy)
        for frames in windows.split(_BATCH):
            own = Given(*(part[0, frames] for part in given))
            if measured is None:
                guess = prior(noisy[frames], noisy.new_full((len(frames),), sigma), own)
            else:
                part = Measured(measured.bones, measured.values[frames], measured.noise[frames])
                guess = _guided(prior, noisy[frames], sigma, own, part)
            clean.index_add_(0, frames.flatten(), (guess * taper).flatten(0, 1))
            yield (index + int(frames[-1, -1]) / count) / len(_LEVELS)
        clean /= total
        noisy = clean + lower / sigma * (noisy - clean)
    return noisy
