"""Which joints join in, and how readily.

`costs`, (freedoms,), is what a change of each degree of freedom counts for against a task's error: square metres
a square radian, or a square metre for the root's translation. It is infinite for those that are held.
"""

from collections.abc import Collection, Set
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...body.human import HUMAN, LIMBS, SPINE, part
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array

_UNIT = 1e-3  # the tables are in thousandths
_ROOT_TRANSLATION = -1  # its row in a table of joints
# About X, Y and Z.
_JOINT_COSTS = {
    "hip": (1, 1, 1), "knee": (0.7, 300, 900), "ankle": (4, 8, 8), "shoulder": (0.5, 1, 1),
    "elbow": (8, 0.5, 300), "wrist": (2, 4, 4), "collar": (300, 15, 15), "neck": (3, 3, 3), "head": (3, 3, 3),
}  # fmt: skip
_LOOSE_TRUNK, _STIFF_TRUNK = 20, 270  # with the Body setting at 1 and at 0
_NEW_TRUNK, _NEW_TRANSLATION = 15, 0.5  # in a pose that is made anew
_DRAGGED_TRANSLATION, _FOLLOWING_TRANSLATION = 20, 400  # of a root with and without a target
_CREATURE_JOINT, _CREATURE_GIRDLE, _CREATURE_ROOT = 1, 8, 100
_SPINE_JOINS, _HIPS_JOIN = 0.25, 0.7  # values of the Body setting
_JOINED_BODY_SHARE = 0.5  # what a body that joins as it is needed gives like
_TOE_COSTS = (40, np.inf, np.inf)  # under a heel that lifts
_BYSTANDER = 10  # times the usual costs, for an arm or a head that has no target
_NECK = [HUMAN.index("neck"), HUMAN.index("head")]
_SPINE = [HUMAN.index(name) for name in SPINE]


def _held(tree: JointTree) -> Array:
    return np.full((len(tree) + 1, 3), np.inf)


def _creature_costs(tree: JointTree, targeted: Set[int], with_root: bool) -> Array:
    """A target's own branch moves, and with the root so do the legs."""
    feet = {leg[2] for leg in collision_pairs(tree).legs}
    costs = _held(tree)
    for branch in tree.branches:
        if targeted & set(branch) or (with_root and branch[-1] in feet):
            costs[branch] = _CREATURE_JOINT
            if len(branch) > 4:
                costs[branch[0]] = _CREATURE_GIRDLE
    if with_root:
        costs[0] = _CREATURE_ROOT
    return costs


def _joints_serving(target: int, body_share: float) -> set[int]:
    chain = next((chain for chain in LIMBS if target in chain), None)
    if chain is None:
        return {target, HUMAN.index("neck"), *_SPINE}
    joints = set(chain)
    if chain in LIMBS[2:] and body_share > 0:
        joints.add(HUMAN.parents[chain[0]])
    if chain in LIMBS[2:] and body_share > _SPINE_JOINS:
        joints.update(_SPINE)
    return joints


def _human_costs(targeted: Set[int], with_root: bool, body_share: float) -> Array:
    trunk = _LOOSE_TRUNK + (_STIFF_TRUNK - _LOOSE_TRUNK) * (1 - body_share) ** 2
    joints = {joint for target in targeted - {0} for joint in _joints_serving(target, body_share)}
    costs = _held(HUMAN)
    if with_root:
        joints.update(LIMBS[0], LIMBS[1])
        costs[0] = 2 * trunk
    for joint in joints:
        costs[joint] = _JOINT_COSTS.get(part(HUMAN.names[joint]), trunk)
    return costs


def reach_costs(tree: JointTree, targeted: Set[int], movable: Set[int], body_share: float) -> Array:
    """At a `body_share` of 0 only the targets' limbs move. Then come the collar, the spine, and the hips."""
    with_root = 0 in movable and (0 in targeted or body_share > _HIPS_JOIN)
    if tree == HUMAN:
        costs = _human_costs(targeted, with_root, body_share)
    else:
        costs = _creature_costs(tree, targeted, with_root)
    costs[sorted(set(range(len(tree))) - movable)] = np.inf
    if with_root:
        costs[_ROOT_TRANSLATION] = _DRAGGED_TRANSLATION if 0 in targeted else _FOLLOWING_TRANSLATION
    return _UNIT * costs.ravel()


class Joining(IntEnum):
    """How much of a human's body takes part in a reach."""

    LIMB = 0
    TRUNK = 1
    WHOLE = 2


@dataclass(frozen=True)
class Participation:
    """Which of a human's joints take part in a reach."""

    targeted: frozenset[int]
    movable: frozenset[int]
    body_share: float | None  # the Body setting, or None for a body that joins as it is needed
    looks: bool = False  # the head has something to look at
    balances: bool = False
    is_grounded: bool = False  # it sits, kneels or lies, so the pelvis only turns
    at_rest: frozenset[int] = frozenset()  # the joints that the animator has not posed

    def _steered(self) -> frozenset[int]:
        return self.targeted | ({_NECK[1]} if self.looks else set())

    def bystanders(self) -> list[list[int]]:
        """The arms, and the neck and head, that have no target."""
        groups = [[HUMAN.parents[arm[0]], *arm] for arm in LIMBS[2:]] + [_NECK]
        return [joints for joints in groups if self._steered().isdisjoint(joints)]

    def _whole_costs(self) -> Array:
        costs = _human_costs(self._steered(), True, _JOINED_BODY_SHARE)
        costs[_SPINE] = costs[0] / 2
        for leg in LIMBS[:2]:
            costs[HUMAN.children(leg[2])] = _TOE_COSTS
        for joints in self.bystanders():
            if joints != _NECK or self.at_rest.issuperset(joints):  # an arm has to get out of the legs' way
                costs[joints] = _BYSTANDER * np.array([_JOINT_COSTS[part(HUMAN.names[j])] for j in joints])
        costs[sorted(set(range(len(HUMAN))) - self.movable)] = np.inf
        if 0 in self.targeted:
            costs[_ROOT_TRANSLATION] = _DRAGGED_TRANSLATION
        elif not self.is_grounded:
            costs[_ROOT_TRANSLATION] = _FOLLOWING_TRANSLATION
        return _UNIT * costs.ravel()

    def costs(self, joining: Joining) -> Array:
        return self._costs[joining].copy()

    @cached_property
    def _costs(self) -> dict[Joining, Array]:
        return {joining: self._costs_for(joining) for joining in Joining}

    def _costs_for(self, joining: Joining) -> Array:
        if self.body_share is not None:
            return reach_costs(HUMAN, self._steered(), self.movable, self.body_share)
        if joining == Joining.WHOLE and 0 in self.movable:
            return self._whole_costs()
        body_share = 0 if joining == Joining.LIMB else _JOINED_BODY_SHARE
        return reach_costs(HUMAN, self._steered(), self.movable, body_share)


def whole_body_costs(free: Collection[int]) -> Array:
    """For a new pose of a human, in which everything `free` gives readily."""
    costs = _held(HUMAN)
    for joint in free:
        costs[joint] = _JOINT_COSTS.get(part(HUMAN.names[joint]), _NEW_TRUNK)
    if 0 in free:
        costs[_ROOT_TRANSLATION] = _NEW_TRANSLATION
    return _UNIT * costs.ravel()
