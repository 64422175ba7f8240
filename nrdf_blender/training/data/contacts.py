"""Contacts as labels, found by speed in sound capture, and the damage that video and retargeting do to a take."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, conv1d, pad

from ...body.human import HIPS, HUMAN
from ...body.masses import MASSES
from ...geometry import quaternions as q
from ...priors.contacts import CONTACT_JOINTS, RATE
from .motions import Motions, from_hips, lowest

_JOINTS = list(CONTACT_JOINTS.values())
_FEET = 4  # the first contacts are the heels and toes
_STILL, _STILL_A_SPEED = 0.09, 0.1  # metres a second, and more for each of the hips': a running foot never rests
# Metres above the lowest skin, for each contact. A foot may stand on a higher step.
_HIGHEST = torch.tensor([0.4, 0.4, 0.3, 0.3, 0.16, 0.16, 0.14, 0.14, 0.25])
_FALLING = -5.5  # metres a second squared
_ON_THE_FLOOR = 0.04  # metres
_TRUSTED_SLIP = 0.45  # of the speed limit
_IDLE, _BUSIEST = 0.1, 3.0  # metres a second of the feet, for which a window counts least and most
_CHUNK = 50_000  # frames


def _slips(points: Tensor) -> Tensor:
    """Each contact's speed as a share of the fastest that a planted one has, (..., frames - 1, contacts)."""
    velocities = points.diff(dim=-3) * RATE
    limit = _STILL + _STILL_A_SPEED * velocities[..., HIPS, :].mean(-2).norm(dim=-1, keepdim=True)
    return velocities[..., _JOINTS, :].norm(dim=-1) / limit


def planted_labels(points: Tensor) -> Tensor:
    """From 0 to 1, (takes, frames - 1, contacts), for sound joints (takes, frames, joints, 3)."""
    heights = points[:, 1:, _JOINTS, 1] - lowest(points[:, 1:])[..., None]
    return (heights < _HIGHEST) / (1 + _slips(points) ** 6)


def airborne_labels(points: Tensor, planted: Tensor) -> Tensor:
    """Where the centre of mass falls freely, (takes, frames - 1)."""
    height = torch.tensor(MASSES).float() @ points[..., 1:2]
    acceleration = torch.gradient(height[..., 0].diff(dim=1), dim=1)[0] * RATE**2
    steady = avg_pool1d(acceleration[:, None], 3, 1, 1, count_include_pad=False)[:, 0]
    return ((steady < _FALLING) & (planted.amax(-1) < 0.2)).float()


def footwork_weights(motions: Motions) -> Tensor:
    """How much the window that starts at each frame can teach, (frames,).

    Most capture is standing, so busy feet count for more. A take whose feet never rest was retargeted, and skates.
    """
    slips = []
    speeds = []
    for first in range(0, len(motions.poses), _CHUNK):
        frames = torch.arange(first, first + _CHUNK + 1).clamp(max=len(motions.poses) - 1)
        points = from_hips(motions.poses[frames], motions.offsets[frames].float()) + motions.hips[frames, None]
        is_down = lowest(points[1:]) < _ON_THE_FLOOR
        slips.append(torch.where(is_down, _slips(points)[:, :_FEET].amin(-1), torch.nan))
        speeds.append(RATE * points[:, _JOINTS[:_FEET]].diff(dim=0).norm(dim=-1).mean(-1))
    count = len(motions.poses)
    lengths = (motions.left == 0).nonzero()[:, 0].diff(prepend=torch.tensor([-1]))
    pieces = torch.cat(slips)[:count].split(lengths.tolist())
    stands = torch.stack([piece.nanquantile(0.25) < _TRUSTED_SLIP for piece in pieces]).repeat_interleave(lengths)
    ahead = pad(torch.cat(speeds)[:count].clamp(max=_BUSIEST), (0, RATE - 1))
    return stands * (_IDLE + avg_pool1d(ahead[None], RATE, 1)[0]) + 1e-6


@dataclass(frozen=True, eq=False)
class Damage:
    root: Tensor  # (takes, frames, 3): slow errors of its path, which are to be corrected
    shake: Tensor  # (takes, frames, 3): quick ones, which are not
    rotations: Tensor  # (takes, frames, joints, 3)


def draw_damage(hips: Tensor, random: torch.Generator) -> Damage:
    """For takes whose hips are at (takes, frames, 3)."""
    takes, frames, _ = hips.shape

    def chance(share: float) -> Tensor:
        return torch.rand(takes, 1, 1, generator=random) < share

    def between(low: float, high: float) -> Tensor:
        return low * (high / low) ** torch.rand(takes, 1, 1, generator=random)

    def wandering(channels: int, seconds: Tensor) -> Tensor:
        """Noise of unit size that changes over about that time."""
        reach = math.ceil(3 * RATE * float(seconds.max()))
        kernels = torch.exp(-((torch.arange(-reach, reach + 1) / (RATE * seconds)) ** 2) / 2)
        white = torch.randn(channels, takes, frames + 2 * reach, generator=random)
        return conv1d(white, kernels / kernels.norm(dim=-1, keepdim=True), groups=takes).permute(1, 2, 0)

    level, up = torch.tensor([1.0, 0, 1]), torch.tensor([0.0, 1, 0])
    travel = hips - hips[:, :1]
    sign = torch.where(chance(0.5), 1, -1)
    drift = between(0.06, 0.3) * wandering(3, between(0.1, 1)).cumsum(1) / RATE
    slope = (travel * level * 0.04 * torch.randn(takes, 1, 3, generator=random)).sum(-1, keepdim=True)
    floating = between(0.02, 0.08) * wandering(1, between(0.2, 0.8)) + slope
    root = level * (chance(0.55) * drift + chance(0.45) * sign * between(0.1, 0.4) * travel)
    root = root + up * chance(0.55) * floating
    root = torch.where(chance(0.15), -travel * torch.where(chance(0.5), level, 1), root)  # a pinned root
    is_noisy = chance(0.55)
    wobble = between(0.008, 0.05) * wandering(3 * len(HUMAN), between(0.04, 0.14))
    shake = between(0.001, 0.006) * wandering(3, between(0.04, 0.1))
    return Damage(chance(0.62) * root, is_noisy * shake, (is_noisy * wobble).unflatten(-1, (-1, 3)))


def damaged_points(poses: Tensor, hips: Tensor, offsets: Tensor, damage: Damage) -> Tensor:
    return from_hips(q.turned(poses, damage.rotations), offsets) + (hips + damage.root + damage.shake)[:, :, None]
