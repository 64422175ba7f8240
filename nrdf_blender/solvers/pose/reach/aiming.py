"""Sets a predicted human's limbs on their targets in closed form, so that the IK starts from a pose that fits."""

from collections.abc import Sequence

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.hinges import HINGES
from ....body.human import HUMAN, LIMBS
from ....geometry.matrices import Array, length, rotvec_to_matrix, swing
from ...ik.tasks.frame import FrameTask

_ENDS = [chain[2] for chain in LIMBS]


def _bend_for(lengths: Array, span: float) -> float:
    """Of a limb with two bones whose end is `span` from its root, by the law of cosines."""
    return float(np.arccos(np.clip((span**2 - lengths @ lengths) / (2 * lengths.prod()), -1, 1)))


def bent_to(body: Articulation, posture: Posture, ends: Sequence[FrameTask], only_more: bool = False) -> Posture:
    """With knees and elbows bent for their limbs' ends. A straight limb's Jacobian cannot show that."""
    pose = posture.pose.copy()
    places = {end.joint: end.position for end in ends}
    for chain in (chain for chain in LIMBS if chain[2] in places):
        points = posture.points[chain]
        lengths = length(np.diff(points, axis=0))
        wanted = _bend_for(lengths, float(length(places[chain[2]] - points[0])))
        more = wanted - _bend_for(lengths, float(length(points[2] - points[0])))
        if more > 0 or not only_more:
            pose[chain[1]] = rotvec_to_matrix(more * HINGES[chain[1]]) @ pose[chain[1]]
    return body.posture(pose, posture.points[0])


def _swung_to(body: Articulation, posture: Posture, targets: Sequence[FrameTask]) -> Posture:
    """With each limb swung to its target, as the network is a few centimetres out."""
    pose = posture.pose.copy()
    places = {target.joint: target.position for target in targets}
    for chain in LIMBS:
        aimed = [joint for joint in chain if joint in places]
        if aimed:
            root = posture.points[chain[0]]
            axes = posture.rotations[chain[0]]
            turn = swing(posture.points[aimed[-1]] - root, places[aimed[-1]] - root)
            pose[chain[0]] = pose[chain[0]] @ axes.T @ turn @ axes
    return body.posture(pose, posture.points[0])


def _with_ends_turned(body: Articulation, posture: Posture, targets: Sequence[FrameTask]) -> Posture:
    """With each hand and foot in its target's orientation, if that has one."""
    pose = posture.pose.copy()
    for target in targets:
        if target.rotation is not None and target.joint in _ENDS:
            pose[target.joint] = posture.rotations[HUMAN.parents[target.joint]].T @ target.rotation
    return body.posture(pose, posture.points[0])


def aimed_at(body: Articulation, posture: Posture, targets: Sequence[FrameTask]) -> Posture:
    posture = bent_to(body, posture, targets)
    posture = _swung_to(body, posture, targets)
    return _with_ends_turned(body, posture, targets)
