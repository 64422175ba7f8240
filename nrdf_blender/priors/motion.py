"""InPose's motion prior: a diffusion transformer over windows of global 6D joint rotations.

Each frame is rotated about the vertical to a smooth heading, so a window does not depend on where it starts.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import conv1d, layer_norm, pad, silu

from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network

RATE = 15  # frames a second
WINDOW = 32  # frames
SPREAD = 0.35  # of a 6D value about its mean; noise levels are in these

_BLOCKS = 4
_LEVEL_FEATURES = 64  # of the embedded noise level
_LEVEL_FREQUENCIES = 8  # sines and cosines of its logarithm
_LEVEL_BASE_FREQUENCY = 0.25  # radians for each unit of that logarithm
_TRAVEL_FEATURES = 9
_GIVEN_FEATURES = 13  # for each joint: its 6D rotation, the change of that, and whether it is known
# Each attention head starts by looking somewhere else: at a neighbour, a step away, or everywhere.
_HEAD_OFFSETS = (-1, 1, -4, 4, 0, 0)  # frames
_HEAD_FALLOFFS = (1.5, 1.5, 0.5, 0.5, 0.3, 0.05)  # logits a frame
_HEADS = len(_HEAD_OFFSETS)
_POSITION_BIAS_GAIN = 4

_HEADING_SMOOTHING = 4  # frames: the standard deviation of a Gaussian
_HEADING_TAIL = 1e-3  # the weight of a heavy tail on that Gaussian, which bridges long gaps

# These bring the inputs to about unit size. The weights were trained with them.
_YAW_RATE_SCALE = 8  # for each radian a frame
_VELOCITY_SCALE = 2
_HEIGHT_SCALE = 4  # for each metre
_USUAL_HEAD_HEIGHT = 1.4  # metres
_ROTATION_CHANGE_SCALE = 3


class Given(NamedTuple):
    """What is known of some windows, in the axes of each frame's heading."""

    rotations: Tensor  # (windows, frames, joints, 6)
    known: Tensor  # (windows, frames, joints)
    travel: Tensor  # (windows, frames, 9): see `travel_of`


def steady_heading(quats: Tensor, known: Tensor) -> Tensor:
    """A smooth heading (windows, frames) from one joint's quaternions, bridging frames that are not `known`."""
    lags = torch.arange(-WINDOW, WINDOW + 1, device=quats.device) / _HEADING_SMOOTHING
    kernel = torch.exp(-(lags**2) / 2) + _HEADING_TAIL / (1 + lags**2)

    def smoothed(values: Tensor) -> Tensor:
        return conv1d((values * known)[:, None], kernel[None, None], padding=WINDOW)[:, 0]

    # The sine and cosine of the twist about the vertical. Both fade where the joint is upside down.
    y = quats[..., 1]
    w = quats[..., 3]
    return torch.atan2(smoothed(2 * y * w), smoothed(w * w - y * y))


def _change_per_frame(values: Tensor) -> Tensor:
    return torch.gradient(values, dim=1)[0]


def travel_of(heading: Tensor, head: Tensor, has_path: Tensor, has_floor: Tensor) -> Tensor:
    """(windows, frames, 9): the yaw rate, the head's velocity, acceleration and height, and which are known.

    `head` (windows, frames, 3) is in metres of a body with legs of 0.82 m, so it tells nothing of the
    real body's size. `has_path` and `has_floor` are (windows,).
    """
    sin = heading.sin()
    cos = heading.cos()
    yaw_rate = _change_per_frame(sin) * cos - _change_per_frame(cos) * sin

    to_heading = q.about_y(-heading)
    velocity = q.rotate(to_heading, _change_per_frame(head)) * RATE
    second_difference = pad(head.diff(n=2, dim=1), (0, 0, 1, 1))
    half_acceleration = q.rotate(to_heading, second_difference) * RATE**2 / 2
    height = head[..., 1:2] - _USUAL_HEAD_HEIGHT

    path_mask = has_path.float()[:, None, None]
    floor_mask = has_floor.float()[:, None, None]
    availability = path_mask + floor_mask - 1  # -1 with neither, and 1 with both
    features = [
        _YAW_RATE_SCALE * yaw_rate[..., None],
        _VELOCITY_SCALE * velocity.asinh() * path_mask,
        half_acceleration.asinh() * path_mask,
        _HEIGHT_SCALE * height * floor_mask,
        availability.expand_as(height),
    ]
    return torch.cat(features, -1)


def _adaptive_norm(tokens: Tensor, gain: Tensor, shift: Tensor) -> Tensor:
    return torch.addcmul(shift, layer_norm(tokens, tokens.shape[-1:]), 1 + gain)


class _Block(nn.Module):
    """Self-attention over frames and a feed-forward layer, each after a norm that the noise level modulates."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.modulate = Dense(_LEVEL_FEATURES, 4 * width, gain=0.1)
        self.ask = Dense(width, 3 * width)  # to queries, keys and values
        self.answer = Dense(width, width, gain=0.3)  # the attention's output projection
        self.up = Dense(width, 3 * width)
        self.down = Dense(3 * width, width, gain=0.3)
        self.nearness = nn.Parameter(torch.zeros(_HEADS, 2 * WINDOW - 1))  # a learned bias for each lag

    def _position_bias(self, tokens: Tensor) -> Tensor:
        """(heads, frames, frames)."""
        frames = torch.arange(tokens.shape[1], device=tokens.device)
        lags = frames - frames[:, None]
        offsets = tokens.new_tensor(_HEAD_OFFSETS)[:, None, None]
        falloffs = tokens.new_tensor(_HEAD_FALLOFFS)[:, None, None]
        learned = _POSITION_BIAS_GAIN * self.nearness[:, lags + WINDOW - 1]
        return learned - falloffs * (lags - offsets).abs()

    def forward(self, tokens: Tensor, level: Tensor) -> Tensor:
        """`tokens` is (windows, frames, width), and `level` (windows, features) is the embedded noise level."""
        attention_gain, attention_shift, feed_gain, feed_shift = self.modulate(level)[:, None].chunk(4, -1)

        projected = self.ask(_adaptive_norm(tokens, attention_gain, attention_shift))
        queries, keys, values = projected.unflatten(-1, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        logits = queries @ keys.transpose(-1, -2) * keys.shape[-1] ** -0.5 + self._position_bias(tokens)
        attended = logits.softmax(-1) @ values
        tokens = tokens + self.answer(attended.transpose(1, 2).flatten(2))

        hidden = silu(self.up(_adaptive_norm(tokens, feed_gain, feed_shift)))
        return tokens + self.down(hidden)


class MotionPrior(Network):
    """The denoiser, conditioned on known rotations (InPose, Section 3.2).

    The paper's predicts the noise, from which its Eq. 4 gives the clean motion. Ours predicts that motion
    itself. It takes any set of known joints, and also the head's travel with the body's size divided out.
    """

    mean: Tensor  # (joints, 6)

    WIDTH = 192

    def __init__(self, tree: JointTree, width: int = WIDTH) -> None:
        super().__init__(tree, width)
        self.register_buffer("mean", torch.zeros(len(tree), 6))
        # These four embed the inputs of the same names.
        self.level = nn.Sequential(Dense(2 * _LEVEL_FREQUENCIES, _LEVEL_FEATURES), nn.SiLU())
        self.noisy = Dense(6 * len(tree), width)
        self.given = Dense(_GIVEN_FEATURES * len(tree), width, gain=2)
        self.travel = Dense(_TRAVEL_FEATURES, width)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(_BLOCKS))
        self.out = nn.Sequential(nn.LayerNorm(width), Dense(width, 6 * len(tree), gain=0.3))

    def _embed_level(self, sigma: Tensor) -> Tensor:
        harmonics = torch.arange(1, _LEVEL_FREQUENCIES + 1, device=sigma.device)
        phases = sigma.log()[:, None] * harmonics * _LEVEL_BASE_FREQUENCY
        return self.level(torch.cat([phases.sin(), phases.cos()], 1))

    def _embed_given(self, given: Given) -> Tensor:
        known = given.known[..., None]
        rotations = (given.rotations - self.mean) * known / SPREAD
        known_in_both = known[:, 1:] & known[:, :-1]
        changes = _ROTATION_CHANGE_SCALE * rotations.diff(dim=1) * known_in_both
        changes = pad(changes, (0, 0, 0, 0, 1, 0))  # none in the first frame
        return self.given(torch.cat([rotations, changes, known], -1).flatten(2))

    def forward(self, noisy: Tensor, sigma: Tensor, given: Given) -> Tensor:
        """The clean motion (windows, frames, joints, 6), from one with noise of `SPREAD * sigma`, (windows,)."""
        noisy_spread = SPREAD * (1 + sigma**2).sqrt()[:, None, None]
        normalised = (noisy - self.mean).flatten(2) / noisy_spread
        tokens = self.noisy(normalised) + self._embed_given(given) + self.travel(given.travel)

        level = self._embed_level(sigma)
        for block in self.blocks:
            tokens = block(tokens, level)
        denoised = self.mean + SPREAD * self.out(tokens).unflatten(-1, (-1, 6))
        return torch.where(given.known[..., None], given.rotations, denoised)
