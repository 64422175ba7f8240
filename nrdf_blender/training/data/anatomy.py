"""Generous limits on each human joint, which keep capture glitches out of the corpus.

They only clean the data. What Snap accepts is learned from the poses that pass.
"""

import torch
from torch import Tensor

from ...body.human import HUMAN, SIDES, part
from ...geometry import quaternions

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
# For the left side: the twist axis, then degrees about X, Y and Z (twist on that axis, swing on the others).
_LIMITS = {
    "pelvis": (_Y, (-360, 360), (-360, 360), (-360, 360)),
    "hip": (_Y, (-155, 55), (-65, 85), (-45, 110)),
    "knee": (_Y, (-7, 165), (-50, 50), (-42, 42)),
    "ankle": (_Y, (-60, 80), (-50, 55), (-45, 45)),
    "foot": (_Z, (-85, 60), (-35, 35), (-30, 30)),
    "spine1": (_Y, (-45, 75), (-40, 40), (-40, 40)),
    "spine2": (_Y, (-40, 65), (-40, 40), (-35, 35)),
    "spine3": (_Y, (-40, 60), (-50, 50), (-35, 35)),
    "neck": (_Y, (-65, 65), (-60, 60), (-45, 45)),
    "head": (_Y, (-70, 60), (-75, 75), (-50, 50)),
    "collar": (_X, (-30, 30), (-45, 35), (-40, 55)),
    "shoulder": (_X, (-125, 110), (-145, 80), (-115, 110)),
    "elbow": (_X, (-125, 90), (-165, 12), (-80, 90)),
    "wrist": (_X, (-110, 100), (-60, 55), (-90, 95)),
}
_NECK, _HEAD = HUMAN.index("neck"), HUMAN.index("head")
_SHOULDERS = [HUMAN.index(f"{side}_shoulder") for side in SIDES]
_MOST_HEAD_TURN = 95


def mirrored(poses: Tensor) -> Tensor:
    """Poses (..., joints, 4) with left and right exchanged."""
    return poses[..., HUMAN.opposites, :] * poses.new_tensor([1, -1, -1, 1])


def broken_joints(poses: Tensor) -> Tensor:
    """Which joints of (poses, joints, 4) are past their limits."""
    rows = [_LIMITS[part(name)] for name in HUMAN.names]
    axes, limits = torch.tensor([row[0] for row in rows]), torch.tensor([row[1:] for row in rows])
    as_left = torch.tensor([[1, -1, -1, 1] if name.startswith("right") else [1] * 4 for name in HUMAN.names])
    swing, twist = quaternions.swing_twist(poses * as_left, axes)
    degrees = torch.rad2deg(swing + twist[..., None] * axes)
    # Swinging an arm back or up uses none of its twist, and yet this split counts some.
    arm = degrees[:, _SHOULDERS]
    counted = torch.where(arm[..., 0] > 0, arm[..., 1].clamp(0, 25), (arm[..., 2] + 25).clamp(0, 20))
    degrees[:, _SHOULDERS, 0] -= 2 * arm[..., 0].sign() * counted
    broken = ((degrees < limits[..., 0]) | (degrees > limits[..., 1])).any(-1)
    broken[:, _HEAD] |= (degrees[:, _NECK, 1] + degrees[:, _HEAD, 1]).abs() > _MOST_HEAD_TURN
    return broken
