"""Trains the pose flow by likelihood, with HuProSO3's random masking of 3D and 2D joint positions."""

import torch
from torch import Tensor

from ..body.human import HUMAN, LIMBS
from ..geometry import quaternions as q
from ..priors.network import Dense, dense_layers
from ..priors.pose_flow import Hints, PoseFlow
from .data.augmentation import augment_human, random_builds
from .data.motions import Motions, from_hips, lowest
from .loop import Loop, Settings

_BLUR = 0.015  # radians of noise on every axis, since a joint that never moves has no density
_AUGMENTED_FRACTION = 0.25
_GUESSES = 6  # for each pose that the layers see: the first guess is cheap, and decides most of the error
_HEAD = HUMAN.index("head")


def _mask(joints: list[int]) -> Tensor:
    return torch.isin(torch.arange(len(HUMAN)), torch.tensor(joints))


ENDS = _mask([_HEAD, *(chain[2] for chain in LIMBS)])
IN_PICTURES = _mask([_HEAD, *(joint for chain in LIMBS for joint in chain)])
_TARGETS = _mask([0, _HEAD, *(joint for chain in LIMBS for joint in chain[1:])])
_BELOW = torch.stack([_mask([*chain[1:], *HUMAN.children(chain[2])]) for chain in LIMBS])


def _masks(flat: Tensor, random: torch.Generator) -> Tensor:
    """Any joints; those that can have targets; the five ends; all but some limbs; those in a picture; or none."""
    kind, share = torch.rand(2, len(flat), 1, generator=random)
    lots = torch.rand(len(flat), len(HUMAN), generator=random)
    solid = torch.where(kind < 0.2, lots < 1.3 * share, _TARGETS & (lots < share * (0.4 + 0.6 * ENDS)))
    solid = torch.where(kind > 0.45, ENDS, solid)
    solid = torch.where(kind > 0.76, (lots[:, :4] < 0.3).float() @ _BELOW.float() == 0, solid) & (kind < 0.9)
    pictured = (lots < 0.5 + share) & (IN_PICTURES | (kind < 0.25))
    return torch.where(flat[:, None], pictured, solid)


def hinted(poses: Tensor, gaps: Tensor, random: torch.Generator) -> tuple[Tensor, Hints]:
    """Poses that face +Z, with their `gaps` above the floor, as they would be seen on bodies of any build."""
    count = len(poses)
    kind, anyway, grounded, doubt, blur, away, turn = torch.rand(7, count, generator=random)
    flat, normal = kind < 0.28, torch.randn(count, 3, generator=random)
    yaw = torch.where(
        anyway < 0.08 + 0.6 * flat, 2 * torch.pi * turn, normal[:, 1] * torch.where(flat, 1, 0.7 * doubt**2)
    )
    view = q.product(q.exp(normal * torch.tensor([0.2, 0, 0.08]) * flat[:, None]), q.about_y(yaw))
    poses = q.turned(poses, _BLUR * torch.randn(count, len(HUMAN), 3, generator=random))
    poses[:, 0] = q.product(view, poses[:, 0])
    proportions, offsets = random_builds(count, random)
    points = from_hips(poses, offsets)
    pictured = points / (1 - points[..., 2:] * 0.4 * away[:, None, None])
    points[..., 1] += (gaps - lowest(points))[:, None]
    points = torch.where(flat[:, None, None], pictured, points)
    points += 0.025 * blur[:, None, None] ** 2 * torch.randn(points.shape, generator=random)
    return poses, Hints(points, _masks(flat, random), flat, ~flat & (grounded < 0.75), proportions)


class FlowTrainer(Loop):
    weight_decay = 0.1
    figure = "held-out poses have a log-density of {:.2f} a joint"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device, most: int = 900_000) -> None:
        self.flow = PoseFlow(HUMAN, settings.width or PoseFlow.WIDTH)
        super().__init__(self.flow, motions.fingerprint, settings, device)
        self.poses, self.gaps = self._draw(motions, False, min(most, 20 * len(motions.poses)))
        self.held_out = self._draw(motions, True, 2000)

    def hidden_layers(self) -> list[Dense]:
        return dense_layers(self.flow.reader)[1:]

    def _draw(self, motions: Motions, aside: bool, count: int) -> tuple[Tensor, Tensor]:
        random = self.random(0, aside)
        poses, heights = motions.still_poses(count, aside, random)
        gaps = torch.cat([lowest(from_hips(chunk)) for chunk in poses.split(50_000)]) + heights
        if not aside:
            augmented_count = int(_AUGMENTED_FRACTION * count)
            poses[:augmented_count] = augment_human(poses[:augmented_count], random)
        return poses, gaps.clamp(min=0)

    def _judged(self, poses: Tensor, gaps: Tensor, count: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
        """The log-density a joint of the first `count` poses, and the error of the first guess on all."""
        poses, hints = hinted(poses, gaps, random)
        context, centre = self.flow.read(hints)
        poses = poses.to(self.flow.device)
        turns = (1.0001 - (poses * centre).sum(-1).square()).sqrt().mean()
        places = ((from_hips(centre) - from_hips(poses)).square().sum(-1) + 1e-5).sqrt().mean()
        density = self.flow.log_density(poses[:count], context[:count], centre[:count].detach())
        return density.mean() / len(HUMAN), turns + 4 * places

    def loss(self) -> Tensor:
        random = self.random(1, self.step)
        rows = torch.randint(len(self.poses), (_GUESSES * self.settings.batch,), generator=random)
        density, miss = self._judged(self.poses[rows], self.gaps[rows], self.settings.batch, random)
        return 40 * miss - density

    def validate(self) -> float:
        some = self.poses[:: 1 + len(self.poses) // 4000].to(self.flow.device)
        self.flow.levels.copy_(self.flow.commonness(some).quantile(torch.linspace(0, 1, 101).to(some)))
        return float(self._judged(*self.held_out, len(self.held_out[0]), self.random(2))[0])
