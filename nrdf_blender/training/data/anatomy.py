"""What anatomy says of each human joint. What Snap accepts is learned from poses within these limits.

Generous limits keep capture glitches out of the corpus. Firm ones undo what the sources' rigs allow and no body
does: a ball joint for a knee or an elbow, and a whole bow at one joint of the spine.
"""

import torch
from torch import Tensor

from ...body.hinges import on_hinges
from ...body.human import HUMAN, SIDES, SPINE, part
from ...geometry import quaternions
from ...geometry.matrices import matrix_to_quat, quat_to_matrix

_X, _Y, _Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
# For the left side: the twist axis, then degrees about X, Y and Z (twist on that axis, swing on the others).
_LIMITS = {
    "pelvis": (_Y, (-360, 360), (-360, 360), (-360, 360)),
    "hip": (_Y, (-155, 55), (-65, 85), (-45, 110)),
    "knee": (_Y, (-7, 165), (-50, 50), (-42, 42)),
    "ankle": (_Y, (-70, 80), (-65, 55), (-55, 45)),
    "foot": (_Z, (-85, 60), (-35, 35), (-30, 30)),
    "spine1": (_Y, (-45, 75), (-40, 40), (-40, 40)),
    "spine2": (_Y, (-40, 65), (-40, 40), (-35, 35)),
    "spine3": (_Y, (-40, 60), (-50, 50), (-35, 35)),
    "neck": (_Y, (-65, 65), (-60, 60), (-45, 45)),
    "head": (_Y, (-70, 60), (-75, 75), (-50, 50)),
    "collar": (_X, (-30, 30), (-45, 35), (-40, 55)),
    "shoulder": (_X, (-125, 110), (-145, 80), (-115, 110)),
    "elbow": (_X, (-125, 90), (-165, 12), (-80, 90)),
    "wrist": (_X, (-110, 100), (-70, 70), (-90, 95)),
}
_TWIST_AXES = torch.tensor([_LIMITS[part(name)][0] for name in HUMAN.names])
# The same for the firm limits. None leaves an axis as it is.
_FIRM_SPINE = ((-30, 36), (-35, 35), (-18, 18))
_FIRM_LIMITS = {
    "knee": (None, None, (-4, 4)),
    "elbow": (None, None, (-6, 6)),
    "wrist": ((-95, 90), None, (-90, 74)),
    **dict.fromkeys(SPINE, _FIRM_SPINE),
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


def _as_left(poses: Tensor) -> Tensor:
    """The right side's joints reflected, each in its own place. It is its own inverse."""
    is_right = torch.tensor([name.startswith("right") for name in HUMAN.names])
    return torch.where(is_right[:, None], poses * poses.new_tensor(_MIRROR), poses)


def _degrees(poses: Tensor) -> Tensor:
    """(poses, joints, 3), as the tables have them."""
    swing, twist = quaternions.swing_twist(_as_left(poses), _TWIST_AXES)
    return torch.rad2deg(swing + twist[..., None] * _TWIST_AXES)


def hinged(poses: Tensor) -> Tensor:
    """`body.hinges.on_hinges` for quaternions."""
    return torch.from_numpy(matrix_to_quat(on_hinges(quat_to_matrix(poses.double().numpy())))).to(poses.dtype)


def within_firm_limits(poses: Tensor) -> Tensor:
    degrees = _degrees(hinged(poses))
    for joint, name in enumerate(HUMAN.names):
        for axis, limits in enumerate(_FIRM_LIMITS.get(part(name), ())):
            if limits is not None:
                degrees[:, joint, axis].clamp_(*limits)
    angles = torch.deg2rad(degrees)
    twist = angles * _TWIST_AXES
    return _as_left(quaternions.turned(quaternions.exp(angles - twist), twist))


def broken_joints(poses: Tensor) -> Tensor:
    """Which joints of (poses, joints, 4) are past their generous limits."""
    lower, upper = torch.tensor([_LIMITS[part(name)][1:] for name in HUMAN.names]).unbind(-1)
    degrees = _degrees(poses)
    degrees[:, _SHOULDERS, 0] -= _apparent_twist(degrees[:, _SHOULDERS])

    broken = ((degrees < lower) | (degrees > upper)).any(-1)
    head_turn = degrees[:, _NECK, 1] + degrees[:, _HEAD, 1]
    broken[:, _HEAD] |= head_turn.abs() > _MOST_HEAD_TURN
    return broken
