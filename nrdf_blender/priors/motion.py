"""InPose's motion prior: a diffusion transformer over windows of global 6D joint rotations.

Each frame is turned about the vertical to a smooth heading, so a window does not depend on where it starts.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, pad, silu

from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network

RATE, WINDOW = 15, 32  # frames a second, and frames
SPREAD = 0.35  # of a 6D value about its mean; noise levels are in these
_BLOCKS, _HEADS, _LEVEL = 4, 6, 64
_STEADY = 4  # frames over which the heading is smoothed


class Given(NamedTuple):
    """What is known of some windows, in the axes of each frame's heading."""

    rotations: Tensor  # (windows, frames, joints, 6)
    known: Tensor  # (windows, frames, joints)
    travel: Tensor  # (windows, frames, 9): see `travel_of`


def steady_heading(turns: Tensor, known: Tensor) -> Tensor:
    """A smooth heading (windows, frames) from one joint's quaternions, bridging frames that are not `known`."""
    y, w = turns[..., 1], turns[..., 3]
    reach = torch.arange(-WINDOW, WINDOW + 1, device=turns.device) / _STEADY
    kernel = (torch.exp(-(reach**2) / 2) + 1e-3 / (1 + reach**2))[None, None]
    sin, cos = (
        nn.functional.conv1d((part * known)[:, None], kernel, padding=WINDOW)[:, 0]
        for part in (2 * y * w, w * w - y * y)
    )
    return torch.atan2(sin, cos)


def _slope(values: Tensor) -> Tensor:
    return torch.gradient(values, dim=1)[0]


def travel_of(heading: Tensor, head: Tensor, has_path: Tensor, has_floor: Tensor) -> Tensor:
    """The rate of turn, and the head's velocity, acceleration and height.

    `head` (windows, frames, 3) is in legs of 0.82, so it tells nothing of the body's size.
    """
    turn = _slope(heading.sin()) * heading.cos() - _slope(heading.cos()) * heading.sin()
    back, path = q.about_y(-heading), has_path[:, None, None]
    velocity = q.rotate(back, _slope(head)) * RATE
    push = q.rotate(back, pad(head.diff(2, 1), (0, 0, 1, 1))) * RATE**2 / 2
    height = 4 * (head[..., 1:2] - 1.4) * has_floor[:, None, None]
    state = (has_path.float() + has_floor - 1)[:, None, None].expand_as(height)
    return torch.cat([8 * turn[..., None], 2 * velocity.asinh() * path, push.asinh() * path, height, state], -1)


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.modulate = Dense(_LEVEL, 4 * width, 0.1)
        self.ask, self.answer = Dense(width, 3 * width), Dense(width, width, 0.3)
        self.up, self.down = Dense(width, 3 * width), Dense(3 * width, width, 0.3)
        self.nearness = nn.Parameter(torch.zeros(_HEADS, 2 * WINDOW - 1))

    def forward(self, tokens: Tensor, level: Tensor) -> Tensor:
        gain, shift, second_gain, second_shift = self.modulate(level)[:, None].chunk(4, -1)
        frames = torch.arange(tokens.shape[1], device=tokens.device)
        apart = frames - frames[:, None]
        # Each head starts by looking a different way: at a neighbour, a step away, or everywhere.
        at, fall = tokens.new_tensor([[-1, 1, -4, 4, 0, 0], [1.5, 1.5, 0.5, 0.5, 0.3, 0.05]])[..., None, None]
        bias = 4 * self.nearness[:, apart + WINDOW - 1] - fall * (apart - at).abs()
        asked = self.ask(torch.addcmul(shift, layer_norm(tokens, tokens.shape[-1:]), 1 + gain))
        queries, keys, values = asked.unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        heard = (queries @ keys.transpose(-1, -2) * keys.shape[-1] ** -0.5 + bias).softmax(-1) @ values
        tokens = tokens + self.answer(heard.transpose(1, 2).flatten(2))
        normed = torch.addcmul(second_shift, layer_norm(tokens, tokens.shape[-1:]), 1 + second_gain)
        return tokens + self.down(silu(self.up(normed)))


class MotionPrior(Network):
    mean: Tensor

    def __init__(self, tree: JointTree, width: int = 192) -> None:
        super().__init__(tree, width)
        self.register_buffer("mean", torch.zeros(len(tree), 6))
        self.level = nn.Sequential(Dense(16, _LEVEL), nn.SiLU())
        self.noisy, self.given, self.travel = (
            Dense(6 * len(tree), width),
            Dense(13 * len(tree), width, 2),
            Dense(9, width),
        )
        self.blocks = nn.ModuleList(_Block(width) for _ in range(_BLOCKS))
        self.out = nn.Sequential(nn.LayerNorm(width), Dense(width, 6 * len(tree), 0.3))

    def forward(self, noisy: Tensor, sigma: Tensor, given: Given) -> Tensor:
        """The clean motion (windows, frames, joints, 6), from one with noise of `SPREAD * sigma`, (windows,)."""
        phases = sigma.log()[:, None] * torch.arange(1, 9, device=sigma.device) / 4
        level, known = self.level(torch.cat([phases.sin(), phases.cos()], 1)), given.known[..., None]
        turns = (given.rotations - self.mean) * known / SPREAD
        speeds = pad(3 * turns.diff(dim=1) * (known[:, 1:] & known[:, :-1]), (0, 0, 0, 0, 1, 0))
        scaled = (noisy - self.mean).flatten(2) / (SPREAD * (1 + sigma**2).sqrt()[:, None, None])
        tokens = self.noisy(scaled) + self.given(torch.cat([turns, speeds, known], -1).flatten(2))
        tokens = tokens + self.travel(given.travel)
        for block in self.blocks:
            tokens = block(tokens, level)
        return torch.where(known, given.rotations, self.mean + SPREAD * self.out(tokens).unflatten(-1, (-1, 6)))
