"""Trains the in-between model on keys that are taken from motion at random spacings.

An example is four keys with three spans between them. The in-betweens lie in the middle span.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..body.human import HUMAN
from ..geometry import quaternions as q
from ..priors.timing import LONGEST, SHORTEST, Timing
from .data.motions import RATE, Motions, from_hips
from .loop import Loop, Settings

_KEYS = 4
_OUTER_KEYS = [0, 3]
_INNER_KEYS = [1, 2]
_INBETWEENS = 2  # in each example
_VALIDATION_EXAMPLES = 4000

# Spans are log-normal: an example has a tempo, and its spans may each depart from that.
_MEDIAN_SPAN = 0.42  # seconds
_LOG_TEMPO_DEVIATION = 0.5
_LOG_SPAN_DEVIATION = 0.45
_UNEVEN_CHANCE = 0.5
_NO_NEIGHBOUR_CHANCE = 0.06

_ROTATION_WEIGHT = 0.3  # metres that a unit of rotation error counts for
_BASELINE_FLOOR = 0.05  # metres, so that examples which hardly move do not rule the loss
# These keep square roots smooth at zero.
_POSITION_EPSILON = 1e-6  # square metres
_ROTATION_EPSILON = 2e-5


@dataclass(frozen=True)
class _Errors:
    """Means over the joints and in-betweens, (examples,)."""

    position: Tensor  # metres
    rotation: Tensor  # the sine of half the angle
    linear_position: Tensor  # metres, of linear interpolation


def _random_spans(frames_left: Tensor, random: torch.Generator) -> Tensor:
    """(examples, 3) in frames, shrunk where they would not fit in `frames_left`, (examples, 1)."""
    count = len(frames_left)
    log_tempo = _LOG_TEMPO_DEVIATION * torch.randn(count, 1, generator=random)
    is_uneven = torch.rand(count, 1, generator=random) < _UNEVEN_CHANCE
    log_departure = _LOG_SPAN_DEVIATION * torch.randn(count, _KEYS - 1, generator=random)
    seconds = _MEDIAN_SPAN * (log_tempo + torch.where(is_uneven, log_departure, 0)).exp()
    spans = RATE * seconds.clamp(SHORTEST, LONGEST)
    shrink = (frames_left / spans.sum(1, keepdim=True)).clamp(max=1)
    return (spans * shrink).long()


def _key_frames(starts: Tensor, spans: Tensor, random: torch.Generator) -> Tensor:
    """(examples, 4). The first and last key of an action have no neighbour, and stand in for it."""
    keys = starts[:, None] + pad(spans.cumsum(1), (1, 0))
    has_no_neighbour = torch.rand(len(starts), len(_OUTER_KEYS), generator=random) < _NO_NEIGHBOUR_CHANCE
    keys[:, _OUTER_KEYS] = torch.where(has_no_neighbour, keys[:, _INNER_KEYS], keys[:, _OUTER_KEYS])
    return keys


def _linear_inbetweens(key_poses: Tensor, key_hips: Tensor, shares: Tensor) -> tuple[Tensor, Tensor]:
    """The poses and hips at `shares` (examples, in-betweens) of the middle span."""
    rotvecs = q.difference(key_poses[:, 1:2], key_poses[:, 2:3])
    poses = q.turned(key_poses[:, 1:2], shares[..., None, None] * rotvecs)
    hips = torch.lerp(key_hips[:, 1:2], key_hips[:, 2:3], shares[..., None])
    return poses, hips


def _positions(poses: Tensor, hips: Tensor) -> Tensor:
    return from_hips(poses) + hips[:, :, None]


def _position_error(positions: Tensor, truth: Tensor) -> Tensor:
    return ((positions - truth).square().sum(-1) + _POSITION_EPSILON).sqrt().mean((1, 2))


def _rotation_error(poses: Tensor, truth: Tensor) -> Tensor:
    cosines = (poses * truth).sum(-1)
    return (1 + _ROTATION_EPSILON - cosines.square()).sqrt().mean((1, 2))


class TimingTrainer(Loop):
    figure = "held-out in-betweens have {:.1%} of the error of straight ones"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.timing = Timing(HUMAN)
        self.motions = motions
        super().__init__(self.timing, motions.fingerprint, settings, device)
        self.starts = motions.starts(RATE, aside=False, random=self.random(0))

    def _errors(self, starts: Tensor, random: torch.Generator) -> _Errors:
        spans = _random_spans(self.motions.left[starts, None], random)
        keys = _key_frames(starts, spans, random)
        middle_span = spans[:, 1:2]
        draws = torch.rand(len(starts), _INBETWEENS, generator=random)
        frames_after_key = 1 + (draws * (middle_span - 1)).long()
        inbetweens = keys[:, 1:2] + frames_after_key
        poses, hips = self.motions.at(torch.cat([keys, inbetweens], 1), random)

        device = self.timing.device
        key_poses, true_poses = poses.to(device).split([_KEYS, _INBETWEENS], 1)
        key_hips, true_hips = hips.to(device).split([_KEYS, _INBETWEENS], 1)
        seconds = (spans / RATE).to(device)
        shares = (frames_after_key / middle_span.clamp(min=1)).to(device)

        predicted_poses, predicted_hips = self.timing(key_poses, key_hips, seconds, shares)
        linear_poses, linear_hips = _linear_inbetweens(key_poses, key_hips, shares)
        truth = _positions(true_poses, true_hips)
        return _Errors(
            position=_position_error(_positions(predicted_poses, predicted_hips), truth),
            rotation=_rotation_error(predicted_poses, true_poses),
            linear_position=_position_error(_positions(linear_poses, linear_hips), truth),
        )

    def loss(self) -> Tensor:
        """Each example's error, relative to that of linear interpolation."""
        random = self.random(1, self.step)
        picked = torch.randint(len(self.starts), (self.settings.batch,), generator=random)
        errors = self._errors(self.starts[picked], random)
        error = errors.position + _ROTATION_WEIGHT * errors.rotation
        return (error / (errors.linear_position + _BASELINE_FLOOR)).mean()

    def validate(self) -> float:
        starts = self.motions.starts(RATE, aside=True, random=self.random(2), count=_VALIDATION_EXAMPLES)
        errors = self._errors(starts, self.random(3))
        return float(errors.position.sum() / errors.linear_position.sum())
