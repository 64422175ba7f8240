"""How a human body prefers to move: what gives easily, and where its joints stop."""

from collections.abc import Collection

import numpy as np
import torch

from ...body.articulation import Posture
from ...body.human import HUMAN, LIMBS, SPINE, part
from ...body.tree import JointTree
from ...collision.pairs import collision_pairs
from ...geometry.matrices import Array, X, Y, cross, length, unit
from ...geometry.quaternions import difference
from ...priors.field import JointField
from ...priors.tensors import to_torch
from .collision_free import Rows

HINGES = {chain[1]: axis for chain, axis in zip(LIMBS, (X, X, -Y, Y), strict=True)}
SIZE = 3 * (len(HUMAN) + 1)
MOST_BEND = np.radians(148)
# The cost of turning about X, Y and Z, in thousandths of a square metre a square radian.
_STIFFNESS = {
    "hip": (1, 1, 1), "knee": (0.7, 300, 900), "ankle": (4, 8, 8), "shoulder": (0.5, 1, 1),
    "elbow": (8, 0.5, 300), "wrist": (2, 4, 4), "collar": (300, 15, 15), "neck": (3, 3, 3), "head": (3, 3, 3),
}  # fmt: skip
_LOOK_AGAIN = 0.1  # the prior is asked again once some joint has turned about this many radians
_AT_THE_EDGE = 0.03  # radians of excess
_ELBOW = np.array([0.45, -0.85, -0.25])  # where a relaxed left elbow points
_ALONG = unit(np.array(HUMAN.offsets))


def _any_stiffness(tree: JointTree, targets: set[int], movable: set[int], share: float) -> Array:
    """A target's own branch moves. Above a `share` of 0.7, so do the root and the legs."""
    whole, legs = 0 in movable and (0 in targets or share > 0.7), {limb[2] for limb in collision_pairs(tree).legs}
    costs = np.full((len(tree) + 1, 3), np.inf)
    for run in tree.branches:
        if targets & set(run) or whole and run[-1] in legs:
            for index, joint in enumerate(run):
                costs[joint] = (8 if index == 0 and len(run) > 4 else 1) if joint in movable else np.inf
    if whole:
        costs[0], costs[-1] = 100, 20 if 0 in targets else 400
    return costs.ravel() * 1e-3


def stiffness(tree: JointTree, targets: set[int], movable: set[int], share: float) -> Array:
    """At a `share` of 0 only the targets' limbs move. Then come the collar, the spine and, above 0.7, the hips."""
    if tree != HUMAN:
        return _any_stiffness(tree, targets, movable, share)
    spine, joining = [HUMAN.index(name) for name in SPINE], set()
    for target in targets - {0}:
        chain = next((chain for chain in LIMBS if target in chain), None)
        joining |= set(chain or (HUMAN.index("neck"), target, *spine))
        if chain and chain not in LIMBS[:2]:
            joining |= {HUMAN.parents[chain[0]]} if share > 0 else set()
            joining |= set(spine) if share > 0.25 else set()
    whole = 0 in movable and (0 in targets or share > 0.7)
    joining |= {0, *LIMBS[0], *LIMBS[1]} if whole else set()
    costs, trunk = np.full((len(HUMAN) + 1, 3), np.inf), 20 + 250 * (1 - share) ** 2
    for joint in joining & movable:
        costs[joint] = _STIFFNESS.get(part(HUMAN.names[joint]), 2 * trunk if joint == 0 else trunk)
    costs[-1] = (20 if 0 in targets else 400) if whole else np.inf
    return costs.ravel() * 1e-3


def whole_body(free: Collection[int]) -> Array:
    """The stiffness of a new pose, in which everything `free` gives readily. With the root, it may also shift."""
    costs = np.full((len(HUMAN) + 1, 3), np.inf)
    for joint in free:
        costs[joint] = _STIFFNESS.get(part(HUMAN.names[joint]), 15)
    costs[-1] = 0.5 if 0 in free else np.inf
    return costs.ravel() * 1e-3


def bend(pose: Array, joint: int) -> Array:
    """A knee's or elbow's flexion in radians, negative if backwards, for poses (..., joints, 3, 3)."""
    lower = pose[..., joint, :, :] @ _ALONG[joint]
    axis = cross(_ALONG[joint], lower)
    return np.copysign(np.arctan2(length(axis), lower @ _ALONG[joint]), axis @ HINGES[joint])


def limb_drift(posture: Posture, limb: int, goal: Array, metre: float, may_swivel: bool) -> Array:
    """The change that a limb prefers while its end heads for `goal`.

    A straight limb starts to bend, since its Jacobian cannot show that it should. A hinge returns to its
    plane, and an elbow sinks, as far as the end travels, so a small move keeps what the animator posed.
    """
    (upper, middle, _), drift = LIMBS[limb], np.zeros((SIZE // 3, 3))
    root, joint, end = posture.points[LIMBS[limb]]
    if length(end - root) - length(goal - root) > 0.001 * metre and bend(posture.pose, middle) < 0.35:
        drift[middle] = 0.15 * posture.pose[middle].T @ HINGES[middle]
    travel, lower = min(1, float(length(goal - end)) / (0.02 * metre)), posture.pose[middle] @ _ALONG[middle]
    sideways = cross(lower, -HINGES[middle]) * (lower @ HINGES[middle])
    drift[middle] += 0.1 * travel * posture.pose[middle].T @ sideways
    if limb >= 2 and may_swivel:
        axis, chest = unit(end - root), posture.rotations[HUMAN.index("spine3")]
        now, wanted = cross(axis, unit(joint - root)), cross(axis, chest @ (_ELBOW * (1 - 2 * (limb % 2), 1, 1)))
        drift[upper] = posture.rotations[upper].T @ axis * 0.12 * travel * (cross(unit(now), wanted) @ axis)
    return drift.ravel()


class Limits:
    """Walls at the edge of what the prior knows, and at the exact stops of knees and elbows.

    A joint that starts further out than that may stay there, unless the limits are `strict`.
    """

    def __init__(self, field: JointField, start: Array, strict: bool = False) -> None:
        self.field, self._stays = field, not strict
        self._ask(start)
        self._allowed = np.maximum(0.25 * np.radians(field.tree.margins), self._excess * self._stays)

    @torch.no_grad()
    def _ask(self, pose: Array) -> None:
        quats = to_torch(pose[None], self.field)
        verdict = self.field.verdict(quats)
        self._asked, self._excess = pose, verdict.excess[0].cpu().numpy()
        if (self._excess > _AT_THE_EDGE).any():
            self._inward = unit(difference(quats, verdict.nearest)[0].cpu().numpy())

    def __call__(self, posture: Posture) -> Rows:
        pose = posture.pose
        if np.abs(pose - self._asked)[1:].max() > _LOOK_AGAIN:
            self._ask(pose)
        beyond = (self._excess - self._allowed).clip(max=0.05)
        walls = [
            (joint, self._inward[joint], beyond[joint]) for joint in np.flatnonzero(self._excess > _AT_THE_EDGE)
        ]
        for joint, hinge in HINGES.items() if self.field.tree == HUMAN else ():
            flexion, axis = float(bend(pose, joint)), pose[joint].T @ hinge
            most = 0.0 if self._stays else np.inf
            walls += [(joint, axis, min(most, -flexion)), (joint, -axis, min(most, flexion - MOST_BEND))]
        rows = np.zeros((len(walls), 3 * len(pose) + 3))
        for row, (joint, direction, _) in zip(rows, walls, strict=True):
            row[3 * joint : 3 * joint + 3] = direction
        return rows, np.array([wall[2] for wall in walls])
