"""A small temporal network that reads from a human's poses what is planted, and how the root should have moved.

A speed threshold cannot find the planted foot of a take whose root drifts, since then no foot is slow. The
network sees the root's velocity too, but was trained on takes in which that is often wrong.
"""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, pad, silu

from ..body.human import HIPS, HUMAN, LIMBS
from ..body.tree import JointTree
from ..geometry import quaternions as q
from .network import Dense, Network

RATE = 30  # frames a second
# What can be planted, and its joint.
CONTACT_JOINTS = {
    name: HUMAN.index(joint)
    for name, joint in {
        "left_heel": "left_ankle", "right_heel": "right_ankle", "left_toe": "left_foot", "right_toe": "right_foot",
        "left_hand": "left_wrist", "right_hand": "right_wrist", "left_knee": "left_knee",
        "right_knee": "right_knee", "seat": "pelvis",
    }.items()
}  # fmt: skip
_POINTS = list(CONTACT_JOINTS.values())[:-1]
_SEEN = [*(joint for chain in LIMBS for joint in chain), *_POINTS[2:4], HUMAN.index("head")]
_SHOULDERS = [chain[0] for chain in LIMBS[2:]]
_DILATIONS = (1, 2, 4, 8, 16, 1)  # so it sees about a second either way
_FEATURES = 6 * len(_SEEN) + 3 + 5 * len(_POINTS)
REACH = sum(_DILATIONS)  # frames


@dataclass(frozen=True, eq=False)
class Reading:
    """For each step from one frame to the next, (takes, frames - 1, ...). All but `correction` are logits."""

    planted: Tensor  # (..., contacts)
    airborne: Tensor
    root_is_wrong: Tensor  # (..., 2): along the floor, and in height
    correction: Tensor  # (..., 3): metres a second to add to the root's velocity


def _to_heading(points: Tensor) -> Tensor:
    """The turn about the vertical that makes each frame face +Z, (..., 1, 4)."""
    across = sum(points[..., left, :] - points[..., right, :] for left, right in (HIPS, _SHOULDERS))
    assert isinstance(across, Tensor)
    return q.about_y(torch.atan2(across[..., 2], across[..., 0]))[..., None, :]


def _features(points: Tensor, velocities: Tensor, to_heading: Tensor) -> Tensor:
    hips = points[..., HIPS, :].mean(-2, keepdim=True)
    hips_velocity = velocities[..., HIPS, :].mean(-2, keepdim=True)
    shape = q.rotate(to_heading, points[..., _SEEN, :] - hips)
    relative = q.rotate(to_heading, velocities[..., _SEEN, :] - hips_velocity)
    absolute = q.rotate(to_heading, torch.cat([hips_velocity, velocities[..., _POINTS, :]], -2))
    speeds = velocities[..., _POINTS, :].norm(dim=-1)
    heights = points[..., _POINTS, 1] - points[..., _SEEN, 1].amin(-1, keepdim=True)
    parts = (
        3 * shape.flatten(-2),
        (3 * relative).asinh().flatten(-2),
        (8 * absolute).asinh().flatten(-2),
        (speeds + 0.02).log() + 1.5,
        (15 * heights).asinh() - 1.5,
    )  # each scaled to a spread of about 1
    return torch.cat(parts, -1)


class _Block(nn.Module):
    """A residual convolution over three frames that lie `dilation` apart."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.mix = Dense(3 * width, width)
        self.out = Dense(width, width, 0.5)

    def forward(self, features: Tensor) -> Tensor:
        frames = features.shape[1]
        padded = pad(layer_norm(features, features.shape[-1:]), (0, 0, self.dilation, self.dilation))
        taps = [padded[:, tap * self.dilation : tap * self.dilation + frames] for tap in range(3)]
        return features + self.out(silu(self.mix(torch.cat(taps, -1))))


class ContactNetwork(Network):
    def __init__(self, tree: JointTree, width: int = 80) -> None:
        super().__init__(tree, width)
        self.layers = nn.Sequential(
            Dense(_FEATURES, width),
            *(_Block(width, dilation) for dilation in _DILATIONS),
            nn.LayerNorm(width),
            Dense(width, len(CONTACT_JOINTS) + 6 + len(_POINTS) + 1, 0.3),
        )

    def forward(self, points: Tensor) -> Reading:
        """`points` is (takes, frames, joints, 3) at `RATE`, with Y up, in metres of an adult."""
        velocities = points.diff(dim=1) * RATE
        middles = (points[:, 1:] + points[:, :-1]) / 2
        to_heading = _to_heading(middles)
        outputs = self.layers(_features(middles, velocities, to_heading))
        planted, airborne, wrong, residual, shares = outputs.split(
            [len(CONTACT_JOINTS), 1, 2, 3, len(_POINTS) + 1], -1
        )

        # The correction is mostly a vote among the points for which of them stands still; the last votes for none.
        slip = (shares.softmax(-1)[..., :-1, None] * velocities[..., _POINTS, :]).sum(-2)
        correction = q.rotate(q.inverse(to_heading[..., 0, :]), 0.3 * residual) - slip
        return Reading(planted, airborne[..., 0], wrong, correction)
