"""How a body prefers to move while it reaches: the trunk eases home, and limbs bend as people's do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.hinges import BONE_DIRECTIONS, HINGES, flexion, hinge_axis
from ....body.human import HUMAN, LIMBS
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array, cross, length, unit
from ..terms import Objective
from .frame import FrameTask

_HOMEWARD_GAIN = 0.1  # of the way home, in each step
_NEARLY_STRAIGHT = 0.35  # radians
_FIRST_BEND = 0.15  # radians a step
_SHORTENING = 0.001  # metres by which a target must be nearer than the limb's end, for the limb to bend
_FULL_TRAVEL = 0.02  # metres left to the target, at which a limb's preferences count in full
_PLANE_GAIN, _SWIVEL_GAIN = 0.1, 0.12  # of the way, in each step
_RELAXED_ELBOW = np.array([0.45, -0.85, -0.25])  # where a left elbow points, in the chest's axes
_CHEST = HUMAN.index("spine3")


def _bend(posture: Posture, chain: list[int], target: Array, metre: float) -> Array:
    """A straight limb starts to bend, since its Jacobian cannot show that it should."""
    root, _, end = posture.points[chain]
    must_shorten = length(end - root) - length(target - root) > _SHORTENING * metre
    if must_shorten and flexion(posture.pose, chain[1]) < _NEARLY_STRAIGHT:
        return _FIRST_BEND * hinge_axis(posture.pose, chain[1])
    return np.zeros(3)


def _into_plane(pose: Array, joint: int) -> Array:
    """The rotation, in its own axes, that returns a knee or elbow to the plane of its hinge."""
    lower = pose[joint] @ BONE_DIRECTIONS[joint]
    sideways = lower @ HINGES[joint]
    return pose[joint].T @ cross(lower, -HINGES[joint]) * sideways


def _swivel(posture: Posture, chain: list[int]) -> Array:
    """The rotation of an upper arm, in its own axes, that sinks the elbow and leaves the hand."""
    shoulder, elbow, wrist = posture.points[chain]
    side = np.array([np.sign(HUMAN.offsets[chain[0]][0]), 1, 1])
    axis = unit(wrist - shoulder)
    present = unit(cross(axis, elbow - shoulder))
    relaxed = cross(axis, posture.rotations[_CHEST] @ (side * _RELAXED_ELBOW))
    angle = cross(present, relaxed) @ axis
    return posture.rotations[chain[0]].T @ axis * angle


@dataclass(frozen=True, eq=False)
class NaturalPostureTask:
    """A limb's preferences act only as far as its end travels, so a small move keeps what the animator posed."""

    home: Posture
    targets: Sequence[FrameTask]
    costs: Array

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        preferred = _HOMEWARD_GAIN * body.difference(posture, self.home).reshape(-1, 3)
        for upper, middle, _ in collision_pairs(body.tree).limbs:
            preferred[[upper, middle]] = 0

        positions = {target.joint: target.position for target in self.targets}
        human_limbs = LIMBS if body.tree == HUMAN else []
        for chain in human_limbs:
            upper, middle, end = chain
            if end not in positions:
                continue
            distance = float(length(positions[end] - posture.points[end])) / body.metre
            travel = min(1, distance / _FULL_TRAVEL)
            preferred[middle] += _bend(posture, chain, positions[end], body.metre)
            preferred[middle] += _PLANE_GAIN * travel * _into_plane(posture.pose, middle)
            if chain in LIMBS[2:] and middle not in positions:
                preferred[upper] += _SWIVEL_GAIN * travel * _swivel(posture, chain)
        return Objective(None, preferred.ravel(), self.costs)
