"""The edge of what the distance field knows, as a limit on each joint."""

import numpy as np
import torch

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN
from ....geometry.matrices import Array, Indices, unit
from ....geometry.quaternions import difference, turned
from ....priors.field import JointField
from ....priors.tensors import to_torch
from ..terms import Constraint, Inequalities
from .hinge_limits import JOINT_LIMIT_LEVER, HingeLimits

_ALLOWED = 0.25  # of a joint's margin
_REQUERY = 0.1  # the field is asked again once some joint has turned about this many radians
_AT_THE_EDGE = 0.03  # radians of excess, from which a joint gets an inequality
_MAX_RETURN = 0.05  # radians that a joint which is too far out must come back in one step


@torch.no_grad()
def way_back(field: JointField, pose: Array, beyond: Array | float = _AT_THE_EDGE) -> tuple[Array, Array]:
    """For poses (..., joints, 3, 3): each joint's excess in radians, and the axis that lessens it.

    The axes cost as much again, and are zero unless some joint is `beyond` that excess.
    """
    shape = pose.shape[:-2]
    quats = to_torch(pose.reshape(-1, *pose.shape[-3:]), field)
    verdict = field.verdict(quats)
    excess = verdict.excess.cpu().numpy().reshape(shape)
    if not (excess > beyond).any():
        return excess, np.zeros((*shape, 3))
    return excess, unit(difference(quats, verdict.nearest).cpu().numpy()).reshape(*shape, 3)


def _steepest_way_back(field: JointField, pose: Array) -> tuple[Array, Array]:
    """The same by the gradient of the excess, which is normal to the edge, so a joint can slide along it."""
    quats = to_torch(pose.reshape(-1, *pose.shape[-3:]), field)
    with torch.enable_grad():
        tangent = quats.new_zeros(*quats.shape[:-1], 3, requires_grad=True)
        excess = field.verdict(turned(quats, tangent)).excess
        (gradient,) = torch.autograd.grad(excess.sum(), tangent)
    shape = pose.shape[:-2]
    return excess.detach().cpu().numpy().reshape(shape), -unit(gradient.cpu().numpy()).reshape(*shape, 3)


def _turn_inward(body: Articulation, excess: Array, inward: Array, angles: Array) -> Inequalities:
    """Each joint at the edge turns inward by at least its angle, which may be negative."""
    at_the_edge = excess > _AT_THE_EDGE
    joints = np.flatnonzero(at_the_edge.reshape(-1, len(body.tree)).any(0))
    levers = JOINT_LIMIT_LEVER * at_the_edge
    jacobian = np.zeros((*excess.shape[:-1], len(joints), body.freedoms))
    for row, joint in enumerate(joints):
        jacobian[..., row, 3 * joint : 3 * joint + 3] = levers[..., joint, None] * inward[..., joint, :]
    return Inequalities(jacobian, (levers * angles)[..., joints])


class PlausibleRange:
    """For small steps. A joint that starts further out than the edge may stay there, unless it is `strict`."""

    def __init__(self, field: JointField, start: Array, strict: bool = False, home: Array | None = None) -> None:
        """Joints may also go back to where they are in `home`."""
        self._field = field
        self._query(start)
        self._allowed = _ALLOWED * np.radians(field.tree.margins)
        if not strict:
            self._allowed = np.maximum(self._allowed, self._excess)
        if home is not None:
            self._allowed = np.maximum(self._allowed, way_back(field, home)[0] + _AT_THE_EDGE)

    def _query(self, pose: Array) -> None:
        self._queried = pose
        self._excess, self._inward = way_back(self._field, pose)

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        if np.abs(posture.pose - self._queried)[1:].max() > _REQUERY:
            self._query(posture.pose)
        angles = np.minimum(self._excess - self._allowed, _MAX_RETURN)
        return _turn_inward(body, self._excess, self._inward, angles)


class BackInRange:
    """For large steps, each of which must bring every joint back to its `allowed` excess, (..., joints)."""

    def __init__(self, field: JointField, allowed: Array) -> None:
        self._field = field
        self._allowed = allowed

    def during(self, frames: Indices) -> "BackInRange":
        return BackInRange(self._field, self._allowed[frames])

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        excess, inward = _steepest_way_back(self._field, posture.pose)
        return _turn_inward(body, excess, inward, excess - self._allowed)


def joint_limits(
    field: JointField, start: Array, strict: bool = False, home: Array | None = None
) -> list[Constraint]:
    """All that keeps one pose possible: the field's range, and a human's hinges."""
    limits: list[Constraint] = [PlausibleRange(field, start, strict, home)]
    if field.tree == HUMAN:
        limits.append(HingeLimits(strict=strict))
    return limits
