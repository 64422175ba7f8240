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
_NECK = HUMAN.index("neck")
_HEAD = HUMAN.index("head")
_SHOULDERS = [HUMAN.index(f"{side}_shoulder") for side in SIDES]
_MIRROR = (1, -1, -1, 1)  # what a reflection in X does to a quaternion

_MOST_HEAD_TURN = 95  # degrees, of neck and head together
# Degrees of an arm's swing that count as twist.
_MOST_BACK_SWING = 25
_MOST_UP_SWING = 20
_UP_SWING_START = -25  # about Z, so below the horizontal
_TWIST_PER_SWING = 2


def mirrored(poses: Tensor) -> Tensor:
    """Poses (..., joints, 4) with left and right exchanged."""
    return poses[..., HUMAN.opposites, :] * poses.new_tensor(_MIRROR)


def _apparent_twist(shoulders: Tensor) -> Tensor:
    """Swinging an arm back or up uses none of its twist, and yet the split counts this many degrees."""
    twist, back, up = shoulders.unbind(-1)
    back_swing = back.clamp(0, _MOST_BACK_SWING)
    up_swing = (up - _UP_SWING_START).clamp(0, _MOST_UP_SWING)
    return _TWIST_PER_SWING * twist.sign() * torch.where(twist > 0, back_swing, up_swing)


def broken_joints(poses: Tensor) -> Tensor:
    """Which joints of (poses, joints, 4) are past their limits."""
    rows = [_LIMITS[part(name)] for name in HUMAN.names]
    twist_axes = torch.tensor([row[0] for row in rows])
    lower, upper = torch.tensor([row[1:] for row in rows]).unbind(-1)

    is_right = torch.tensor([name.startswith("right") for name in HUMAN.names])
    as_left = torch.where(is_right[:, None], poses * poses.new_tensor(_MIRROR), poses)
    swing, twist = quaternions.swing_twist(as_left, twist_axes)
    degrees = torch.rad2deg(swing + twist[..., None] * twist_axes)
    degrees[:, _SHOULDERS, 0] -= _apparent_twist(degrees[:, _SHOULDERS])

    broken = ((degrees < lower) | (degrees > upper)).any(-1)
    head_turn = degrees[:, _NECK, 1] + degrees[:, _HEAD, 1]
    broken[:, _HEAD] |= head_turn.abs() > _MOST_HEAD_TURN
    return broken
