"""Trains the motion prior: given trackers, given some frames or limbs, or given nothing."""

import torch
from torch import Tensor

from ..body import torch_kinematics
from ..body.human import HUMAN, LIMBS
from ..geometry import quaternions as q
from ..priors.motion import RATE, SPREAD, WINDOW, Given, MotionPrior, steady_heading, travel_of
from .data import motions
from .data.motions import Motions, from_hips
from .loop import Loop, Settings

_STRIDE, _SHORT = motions.RATE // RATE, 20  # short windows let short takes in
_HEAD = HUMAN.index("head")
_TRACKED, _EXTRA = [_HEAD, LIMBS[2][2], LIMBS[3][2]], [0, LIMBS[0][2], LIMBS[1][2]]
_ASKEW = 0.08  # radians by which rigs disagree on a neutral head or hand


def _known(count: int, frames: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
    """Which windows have trackers, and which joints are given in each frame."""
    kind, start, span, extra, lost = torch.rand(5, count, 1, generator=random)
    lots, time = torch.rand(count, 1, len(HUMAN), generator=random), torch.arange(frames)
    gap = ((time - frames * (0.2 + 0.6 * start)).abs() < 1 + 0.33 * frames * span)[..., None]
    trackers = torch.zeros(count, frames, len(HUMAN), dtype=torch.bool)
    trackers[..., _TRACKED], trackers[..., _EXTRA] = True, (extra[..., None] < 0.12) & (lots[..., _EXTRA] < 0.7)
    trackers &= ~(gap & (lost[..., None] < 0.15) & (lots < 0.5))
    limbs = (lots < 0.12).index_fill(2, torch.tensor(0), False).float() @ torch_kinematics.ancestry(HUMAN).T > 0
    keys = ((time + (8 * start).long()) % (3 + (8 * span).long()) == 0)[..., None]
    frames_given = torch.where(kind[..., None] < 0.93, ~(gap & (limbs | (extra[..., None] < 0.6))), keys)
    return kind[:, 0] < 0.78, torch.where(
        kind[..., None] < 0.78, trackers, frames_given & (kind[..., None] < 0.98)
    )


def _points(six: Tensor) -> Tensor:
    """The joints' places from the head, which are linear in the matrices."""
    x, y = six[..., (0, *HUMAN.parents[1:]), :].chunk(2, -1)
    offsets, above = six.new_tensor(HUMAN.offsets), torch_kinematics.ancestry(HUMAN).to(six)
    bones = x * offsets[:, :1] + y * offsets[:, 1:2] + torch.linalg.cross(x, y) * offsets[:, 2:]
    return ((bones.transpose(-1, -2)) @ (above - above[_HEAD]).T).transpose(-1, -2)


def _size(vectors: Tensor) -> Tensor:
    return (vectors.square().sum(-1) + 1e-4).sqrt().mean()


class MotionTrainer(Loop):
    figure = "from three trackers, held-out joints are {:.2f} cm off"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.prior, self.motions = MotionPrior(HUMAN), motions
        super().__init__(self.prior, motions.fingerprint, settings, device)
        self.starts = {n: motions.starts(_STRIDE * (n - 1), False, self.random(0, n)) for n in (_SHORT, WINDOW)}
        self.prior.mean.copy_(self._windows(self.starts[_SHORT][:1000], _SHORT, self.random(3))[0].mean((0, 1)))

    def _windows(
        self, starts: Tensor, frames: int, random: torch.Generator, plain: bool = False
    ) -> tuple[Tensor, Given]:
        count = len(starts)
        poses, hips = self.motions.at(starts[:, None] + _STRIDE * torch.arange(frames), random)
        poses[:, :, _TRACKED] = q.turned(
            poses[:, :, _TRACKED], _ASKEW * torch.randn(count, 1, 3, 3, generator=random)
        )
        tracked, known = _known(count, frames, random)
        path, floor, shake = torch.rand(3, count, generator=random)
        if plain:
            tracked, known = tracked | True, torch.zeros_like(known).index_fill(2, torch.tensor(_TRACKED), True)
            path, floor = 0 * path, 0 * floor
        world, lead = torch_kinematics.to_world(HUMAN, poses), torch.where(tracked, _HEAD, 0)
        heading = steady_heading(world[range(count), :, lead], known[range(count), :, lead] | tracked[:, None])
        head = hips + from_hips(poses)[:, :, _HEAD] + 0.025 * torch.randn(count, 1, 3, generator=random)
        head += 0.004 * shake[:, None, None] ** 3 * torch.randn(head.shape, generator=random)
        has_path = tracked & (path < 0.88)
        clean = q.to_six(q.product(q.about_y(-heading)[:, :, None], world))
        parts = clean, known, travel_of(heading, head, has_path, has_path & (floor < 0.85))
        return clean.to(self.prior.device), Given(*(part.to(self.prior.device) for part in parts))

    def loss(self) -> Tensor:
        random, frames = self.random(1, self.step), WINDOW if self.step % 3 else _SHORT
        rows = torch.randint(len(self.starts[frames]), (self.settings.batch,), generator=random)
        clean, given = self._windows(self.starts[frames][rows], frames, random)
        sigma = (1.9 + 1.5 * torch.randn(len(clean), generator=random)).clamp(-2, 4.4).exp().to(clean)
        noise = SPREAD * sigma[:, None, None, None] * torch.randn(clean.shape, generator=random).to(clean)
        guess = self.prior(clean + noise, sigma, given)
        off = _points(guess) - _points(clean)
        return _size(guess - clean) + 3 * _size(off) + 6 * _size(off.diff(dim=1))

    def validate(self) -> float:
        random = self.random(2)
        starts = self.motions.starts(_STRIDE * (WINDOW - 1), True, random, 300)
        clean, given = self._windows(starts, WINDOW, random, plain=True)
        noise = 80 * SPREAD * torch.randn(clean.shape, generator=random).to(clean)
        guess = self.prior(self.prior.mean + noise, torch.full((len(clean),), 80.0).to(clean), given)
        return 100 * float((_points(guess) - _points(clean)).norm(dim=-1).mean())
