"""Ways in which a limb might get out of something: CLOAF's jitter and key poses, as directions to try."""

from collections.abc import Iterator

import numpy as np

from ..body.human import HUMAN, LIMBS
from ..body.kinematics import joint_positions
from ..body.matrices import Array, X, Y, Z, cross, length, rotvec_to_matrix, transposed, unit
from .human_motion import HINGES, MOST_BEND, bend

# How far a way out is followed, in metres that the limb moves.
LADDER = (0.008, 0.016, 0.03, 0.05, 0.075, 0.11, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6)
# Key poses: where a nearly straight limb points, as (outward, up, forward).
_ARM_KEYS = ((0.6, -0.8, 0), (1, -0.1, 0), (0.6, -0.3, 0.7), (0.5, -0.7, -0.5), (0.6, 0.7, 0.3))
_LEG_KEYS = ((0.35, -0.9, 0), (0.3, -0.7, 0.6), (0.3, -0.9, -0.3))
_KEY_BEND = 0.3  # radians


def turned(poses: Array, limb: int, turns: Array) -> Array:
    """Poses (..., joints, 3, 3) with a limb's three joints turned about their own axes by (..., 3, 3)."""
    poses = poses.copy()
    poses[..., LIMBS[limb], :, :] = poses[..., LIMBS[limb], :, :] @ rotvec_to_matrix(turns)
    return poses


class Escape:
    """One way out for a limb, over some poses (poses, joints, 3, 3)."""

    def __init__(self, poses: Array, limb: int, turns: Array) -> None:
        """`turns` (poses, 3, 3) is the whole way, which is never overshot."""
        self.poses, self.limb, self.turns = poses, limb, turns
        middle = len(poses) // 2
        pair = np.stack([poses[middle], turned(poses[middle], limb, 0.1 * turns[middle])])
        moved = np.diff(joint_positions(HUMAN, pair), axis=0)
        self.span = max(10 * float(length(moved).max()), 0.1 * float(length(turns[middle]).max()), 1e-6)

    def at(self, index: int, distance: float) -> Array:
        return turned(self.poses[index], self.limb, self.turns[index] * min(1, distance / self.span))


def escapes(poses: Array, limb: int) -> Iterator[Escape]:
    """Outward first, since that is the likeliest."""
    upper, middle, _ = LIMBS[limb]
    along, side = unit(np.array(HUMAN.offsets[middle])), np.array([1 - 2 * (limb % 2), 1, 1])
    flexion, bone = bend(poses, middle), poses[:, upper] @ along

    def escape(swing: Array, flex: Array | float = 0.0) -> Escape:
        """`swing` is in the axes of the limb's parent."""
        turns = np.zeros((len(poses), 3, 3))
        turns[:, 0] = (transposed(poses[:, upper]) @ np.broadcast_to(swing, bone.shape)[..., None])[..., 0]
        turns[:, 1] = transposed(poses[:, middle]) @ HINGES[middle] * np.broadcast_to(flex, flexion.shape)[:, None]
        return Escape(poses, limb, turns)

    reach = unit(bone + poses[:, upper] @ poses[:, middle] @ along)
    for toward in (X, Z, -Z, X + Z, X - Z, Y, X + Y, Y + Z, -Y, -X):
        yield escape(1.2 * cross(reach, unit(toward * side)))
    yield escape(np.zeros(3), -flexion.clip(0))
    yield escape(np.zeros(3), (MOST_BEND - flexion).clip(0, 1))
    yield from (escape(twist * bone) for twist in (0.8, -0.8))
    for key in unit(np.array(_LEG_KEYS if limb < 2 else _ARM_KEYS) * side):
        axis = cross(bone, key)
        yield escape(unit(axis) * np.arctan2(length(axis), bone @ key)[:, None], (_KEY_BEND - flexion).clip(max=0))
