"""Ways in which a limb might get out of something: CLOAF's jitter and key poses, as directions to try."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...body.human import HUMAN, LIMBS
from ...body.kinematics import joint_positions, local_to_world, standing
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, X, Y, Z, cross, length, rotvec_to_matrix, transform, transposed, unit
from ..ik.costs import HINGES, MOST_BEND, bend

# How far a way out is followed, in metres that the limb moves.
LADDER = (0.008, 0.016, 0.03, 0.05, 0.075, 0.11, 0.15, 0.2, 0.27, 0.35, 0.45, 0.6)
_DIRECTIONS = (X, Z, -Z, X + Z, X - Z, Y, X + Y, Y + Z, -Y, -X)  # as (outward, up, forward)
# Key poses: where a nearly straight limb points, as (outward, up, forward).
_ARM_KEYS = ((0.6, -0.8, 0), (1, -0.1, 0), (0.6, -0.3, 0.7), (0.5, -0.7, -0.5), (0.6, 0.7, 0.3))
_LEG_KEYS = ((0.35, -0.9, 0), (0.3, -0.7, 0.6), (0.3, -0.9, -0.3))
_KEY_BEND = 0.3  # radians
_ANY_SWING = 0.5  # radians; a creature's prior has seen too little to vouch for more


class Exit:
    """One way out for the three joints of a limb, over some poses (poses, joints, 3, 3)."""

    def __init__(self, tree: JointTree, poses: Array, chain: list[int], turns: Array) -> None:
        """`turns` (poses, 3, 3) is the whole way about each joint's own axes, which is never overshot."""
        self.poses, self.chain, self.rotations = poses, chain, turns
        middle = len(poses) // 2
        moved = np.diff(joint_positions(tree, np.stack([poses[middle], self._turned(middle, 0.1)])), axis=0)
        self.span = max(10 * float(length(moved).max()), 0.1 * float(length(turns[middle]).max()), 1e-6)

    def _turned(self, index: int, share: float) -> Array:
        pose = self.poses[index].copy()
        pose[self.chain] = pose[self.chain] @ rotvec_to_matrix(share * self.rotations[index])
        return pose

    def at(self, index: int, distance: float) -> Array:
        return self._turned(index, min(1, distance / self.span))


def _human_exits(poses: Array, limb: int) -> Iterator[Exit]:
    upper, middle, _ = LIMBS[limb]
    along, side = unit(np.array(HUMAN.offsets[middle])), np.array([1 - 2 * (limb % 2), 1, 1])
    flexion, bone = bend(poses, middle), poses[:, upper] @ along

    def escape(swing: Array, flex: Array | float = 0.0) -> Exit:
        """`swing` is in the axes of the limb's parent."""
        turns = np.zeros((len(poses), 3, 3))
        turns[:, 0] = (transposed(poses[:, upper]) @ np.broadcast_to(swing, bone.shape)[..., None])[..., 0]
        turns[:, 1] = transposed(poses[:, middle]) @ HINGES[middle] * np.broadcast_to(flex, flexion.shape)[:, None]
        return Exit(HUMAN, poses, LIMBS[limb], turns)

    reach = unit(bone + poses[:, upper] @ poses[:, middle] @ along)
    for toward in _DIRECTIONS:
        yield escape(1.2 * cross(reach, unit(toward * side)))
    yield escape(np.zeros(3), -flexion.clip(0))
    yield escape(np.zeros(3), (MOST_BEND - flexion).clip(0, 1))
    yield from (escape(twist * bone) for twist in (0.8, -0.8))
    for key in unit(np.array(_LEG_KEYS if limb < 2 else _ARM_KEYS) * side):
        axis = cross(bone, key)
        yield escape(unit(axis) * np.arctan2(length(axis), bone @ key)[:, None], (_KEY_BEND - flexion).clip(max=0))


def _creature_exits(tree: JointTree, poses: Array, chain: list[int]) -> Iterator[Exit]:
    """The whole limb swings, or its lower half does. Nothing is known of its hinges: the prior judges each way."""
    frames = local_to_world(tree.parents, transform(poses, tree.offsets))
    side = np.array([-1 if standing(tree)[chain[0], 0] < 0 else 1, 1, 1])
    for index, toward in itertools.product((0, 1), _DIRECTIONS):
        own, turns = frames[:, chain[index]], np.zeros((len(poses), 3, 3))
        swing = cross(unit(frames[:, chain[2], :3, 3] - own[:, :3, 3]), poses[:, 0] @ unit(toward * side))
        turns[:, index] = _ANY_SWING * (transposed(own[:, :3, :3]) @ swing[..., None])[..., 0]
        yield Exit(tree, poses, chain, turns)


def exits(tree: JointTree, poses: Array, limb: int) -> Iterator[Exit]:
    """Outward first, since that is the likeliest."""
    return (
        _human_exits(poses, limb)
        if tree == HUMAN
        else _creature_exits(tree, poses, collision_pairs(tree).limbs[limb])
    )
