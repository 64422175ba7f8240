"""The edge of what the distance field knows, as a limit on each joint of one pose."""

import numpy as np
import torch

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN
from ....geometry.matrices import Array, unit
from ....geometry.quaternions import difference
from ....priors.field import JointField
from ....priors.tensors import to_torch
from ..terms import Constraint, Inequalities
from .hinge_limits import JOINT_LIMIT_LEVER, HingeLimits

_ALLOWED = 0.25  # of a joint's margin
_REQUERY = 0.1  # the field is asked again once some joint has turned about this many radians
_AT_THE_EDGE = 0.03  # radians of excess, from which a joint gets an inequality
_MAX_RETURN = 0.05  # radians that a joint which is too far out must come back in one step


class PlausibleRange:
    """A joint that starts further out than the edge may stay there, unless the range is `strict`."""

    def __init__(self, field: JointField, start: Array, strict: bool = False) -> None:
        self._field = field
        self._query(start)
        self._allowed = _ALLOWED * np.radians(field.tree.margins)
        if not strict:
            self._allowed = np.maximum(self._allowed, self._excess)

    @torch.no_grad()
    def _query(self, pose: Array) -> None:
        quats = to_torch(pose[None], self._field)
        verdict = self._field.verdict(quats)
        self._queried = pose
        self._excess = verdict.excess[0].cpu().numpy()
        if (self._excess > _AT_THE_EDGE).any():  # the nearest pose costs as much again
            self._inward = unit(difference(quats, verdict.nearest)[0].cpu().numpy())

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        if np.abs(posture.pose - self._queried)[1:].max() > _REQUERY:
            self._query(posture.pose)
        joints = np.flatnonzero(self._excess > _AT_THE_EDGE)
        jacobian = np.zeros((len(joints), body.freedoms))
        for row, joint in enumerate(joints):
            jacobian[row, 3 * joint : 3 * joint + 3] = self._inward[joint]
        bounds = np.minimum(self._excess - self._allowed, _MAX_RETURN)[joints]
        return Inequalities(JOINT_LIMIT_LEVER * jacobian, JOINT_LIMIT_LEVER * bounds)


def joint_limits(field: JointField, start: Array, strict: bool = False) -> list[Constraint]:
    """All that keeps one pose possible: the field's range, and a human's hinges."""
    limits: list[Constraint] = [PlausibleRange(field, start, strict)]
    if field.tree == HUMAN:
        limits.append(HingeLimits(strict=strict))
    return limits
