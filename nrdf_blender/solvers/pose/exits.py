"""Ways in which a limb might get out of something: CLOAF's jitter and key poses, as directions to try."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...body.hinges import BONE_DIRECTIONS, MAX_FLEXION, flexion, hinge_axis
from ...body.human import HUMAN, LIMBS
from ...body.kinematics import joint_positions, local_to_world, standing
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import (
    Array,
    X,
    Y,
    Z,
    apply,
    cross,
    length,
    rotvec_to_matrix,
    transform,
    transposed,
    unit,
)
from ..measures import GIRTH

# How far an exit is followed, in metres that the limb moves.
LADDER = (0.008, 0.016, 0.03, 0.05, 0.075, 0.11, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6)
_DIRECTIONS = (X, Z, -Z, X + Z, X - Z, Y, X + Y, Y + Z, -Y, -X)  # as (outward, up, forward)
# Key poses: where a nearly straight limb points, as (outward, up, forward).
_ARM_KEYS = ((0.6, -0.8, 0), (1, -0.1, 0), (0.6, -0.3, 0.7), (0.5, -0.7, -0.5), (0.6, 0.7, 0.3))
_LEG_KEYS = ((0.35, -0.9, 0), (0.3, -0.7, 0.6), (0.3, -0.9, -0.3))
_KEY_FLEXION = 0.3  # radians
_SWING, _TWIST, _FOLD = 1.2, 0.8, 1.0  # radians; the whole of each kind of exit
_CREATURE_SWING = 0.5  # radians; a creature's prior has seen too little to vouch for more
_PROBE = 0.1  # the share of an exit from which its length is judged
_OVERSHOOT = 1.3  # an exit is tried for distances of up to this many times its length


class Exit:
    """One way out for the three joints of a limb, over some poses (poses, joints, 3, 3)."""

    def __init__(self, tree: JointTree, poses: Array, chain: list[int], rotvecs: Array) -> None:
        """`rotvecs` (poses, 3, 3) is the whole way about each joint's own axes, which is never overshot."""
        self.poses = poses
        self.chain = chain
        self.rotvecs = rotvecs
        middle = len(poses) // 2
        before, after = joint_positions(tree, np.stack([poses[middle], self._turned(middle, _PROBE)]))
        by_joints = float(length(after - before).max()) / _PROBE
        by_skin = GIRTH * float(length(rotvecs[middle]).max())
        self.span = max(by_joints, by_skin, 1e-6)  # metres

    def _turned(self, index: int, share: float) -> Array:
        pose = self.poses[index].copy()
        pose[self.chain] = pose[self.chain] @ rotvec_to_matrix(share * self.rotvecs[index])
        return pose

    def reaches(self, distance: float) -> bool:
        return distance < _OVERSHOOT * self.span

    def at(self, index: int, distance: float) -> Array:
        return self._turned(index, min(1, distance / self.span))


def _outward(tree: JointTree, chain: list[int]) -> Array:
    """The factors that mirror a direction for a limb on the right."""
    is_right = standing(tree)[chain[0], 0] < 0
    return np.array([-1, 1, 1]) if is_right else np.ones(3)


def _human_exits(poses: Array, chain: list[int]) -> Iterator[Exit]:
    upper, middle, _ = chain
    side = _outward(HUMAN, chain)
    bend = flexion(poses, middle)
    upper_bone = poses[:, upper] @ BONE_DIRECTIONS[middle]
    lower_bone = poses[:, upper] @ poses[:, middle] @ BONE_DIRECTIONS[middle]
    no_swing = np.zeros_like(upper_bone)
    no_flexion = np.zeros_like(bend)

    def exit_by(swing: Array, flex: Array) -> Exit:
        """`swing` is in the axes of the limb's parent."""
        rotvecs = np.zeros((len(poses), 3, 3))
        rotvecs[:, 0] = apply(transposed(poses[:, upper]), swing)
        rotvecs[:, 1] = hinge_axis(poses, middle) * flex[:, None]
        return Exit(HUMAN, poses, chain, rotvecs)

    reach = unit(upper_bone + lower_bone)
    for direction in _DIRECTIONS:
        yield exit_by(_SWING * cross(reach, unit(direction * side)), no_flexion)
    yield exit_by(no_swing, -bend.clip(0))
    yield exit_by(no_swing, (MAX_FLEXION - bend).clip(0, _FOLD))
    for twist in (_TWIST, -_TWIST):
        yield exit_by(twist * upper_bone, no_flexion)

    keys = _LEG_KEYS if chain in LIMBS[:2] else _ARM_KEYS
    for key in unit(np.array(keys) * side):
        axis = cross(upper_bone, key)
        angle = np.arctan2(length(axis), upper_bone @ key)
        yield exit_by(unit(axis) * angle[:, None], (_KEY_FLEXION - bend).clip(max=0))


def _creature_exits(tree: JointTree, poses: Array, chain: list[int]) -> Iterator[Exit]:
    """The whole limb swings, or its lower half does. Nothing is known of its hinges: the prior judges each."""
    frames = local_to_world(tree.parents, transform(poses, tree.offsets))
    side = _outward(tree, chain)
    for index, direction in itertools.product((0, 1), _DIRECTIONS):
        pivot = frames[:, chain[index]]
        reach = unit(frames[:, chain[2], :3, 3] - pivot[:, :3, 3])
        swing = cross(reach, poses[:, 0] @ unit(direction * side))
        rotvecs = np.zeros((len(poses), 3, 3))
        rotvecs[:, index] = _CREATURE_SWING * apply(transposed(pivot[:, :3, :3]), swing)
        yield Exit(tree, poses, chain, rotvecs)


def _wrist_exits(poses: Array, chain: list[int]) -> Iterator[Exit]:
    for axis in (X, Y, Z, X + Y, X - Y, X + Z, X - Z):
        for sign in (1, -1):
            rotvecs = np.zeros((len(poses), 3, 3))
            rotvecs[:, 2] = sign * _FOLD * unit(axis)
            yield Exit(HUMAN, poses, chain, rotvecs)


def exits(tree: JointTree, poses: Array, limb: int, holds_a_prop: bool = False) -> Iterator[Exit]:
    """Outward first, since that is the likeliest. A prop is best turned away by the wrist."""
    chain = collision_pairs(tree).limbs[limb]
    if holds_a_prop and tree == HUMAN:
        yield from _wrist_exits(poses, chain)
    yield from _human_exits(poses, chain) if tree == HUMAN else _creature_exits(tree, poses, chain)
