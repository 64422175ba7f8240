"""The transform of one FBX node: T Roff Rp Rpre R Rpost^-1 Rp^-1 Soff Sp S Sp^-1, under its parent's scale."""

from dataclasses import dataclass

import numpy as np

from ...geometry.eulers import continuous_eulers, euler_to_matrix
from ...geometry.matrices import Array, apply, rotation_of, transform
from .container import Node

TRANSLATION, ROTATION, SCALING = b"Lcl Translation", b"Lcl Rotation", b"Lcl Scaling"
_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")
# The values of InheritType. A parent's scale acts along the child's axes (RrSs), along the parent's as in
# a product of matrices (RSrs), or only on the child's place, as for Maya's Segment Scale Compensate (Rrs).
_ALONG_OWN_AXES, _ALONG_PARENTS_AXES, _COMPENSATED = 0, 1, 2
_LEAST_SCALE = 1e-6  # a smaller one hides a node, and cannot be undone


@dataclass(frozen=True)
class Channels:
    """Each (frames, 3)."""

    translation: Array
    rotation: Array  # degrees
    scaling: Array


@dataclass(frozen=True)
class Scales:
    """Those of a node, each (frames, 3)."""

    own: Array
    total: Array  # with what it inherits


NO_SCALES = Scales(np.ones((1, 3)), np.ones((1, 3)))


class Model:
    def __init__(self, node: Node) -> None:
        rows = (row.values() for row in node.get(b"Properties70").all(b"P"))
        self._properties = {row[0]: row[4:] for row in rows}
        self._inherit_type = self._properties.get(b"InheritType", [_ALONG_OWN_AXES])[0]
        self._order = "XYZ"
        self._pre = self._post = np.eye(3)
        if self._properties.get(b"RotationActive", [0])[0]:
            self._order = _ORDERS[self._properties.get(b"RotationOrder", [0])[0]]
            self._pre = euler_to_matrix(np.radians([self.vector(b"PreRotation")]), "XYZ")[0]
            self._post = euler_to_matrix(np.radians([self.vector(b"PostRotation")]), "XYZ")[0]

    def vector(self, name: bytes) -> Array:
        default = 1 if name == SCALING else 0
        return np.array(self._properties.get(name, [default] * 3), float).reshape(3)

    def _inherited(self, parent: Scales) -> Array:
        return parent.total / parent.own if self._inherit_type == _COMPENSATED else parent.total

    def scales(self, channels: Channels, parent: Scales) -> Scales:
        own = np.where(np.abs(channels.scaling) > _LEAST_SCALE, channels.scaling, 1)
        return Scales(own, self._inherited(parent) * own)

    def _undone_and_redone(self, parent: Scales) -> tuple[Array, Array]:
        """The scale that is taken out before the node's rotation, and the one that is put in after it."""
        if self._inherit_type == _ALONG_PARENTS_AXES:
            return NO_SCALES.total, NO_SCALES.total
        return parent.total, self._inherited(parent)

    def transforms(self, channels: Channels, parent: Scales) -> Array:
        """(frames, 4, 4), which give the node's place in the world when multiplied onto its parent's."""
        rotation = self._pre @ euler_to_matrix(np.radians(channels.rotation), self._order) @ self._post.T
        pivot = self.vector(b"RotationPivot")
        from_pivot = self.vector(b"ScalingOffset") + self.vector(b"ScalingPivot") * (1 - channels.scaling) - pivot
        offset = apply(np.nan_to_num(rotation), from_pivot) + pivot + self.vector(b"RotationOffset")
        undone, redone = self._undone_and_redone(parent)
        linear = rotation * (redone * channels.scaling)[:, None] / undone[..., None]
        return transform(linear, channels.translation + offset)

    def rotation_for(self, transforms: Array, channels: Channels, parent: Scales) -> Array:
        """The inverse of `transforms` for the rotation channels, as curves that start near the present ones."""
        undone, redone = self._undone_and_redone(parent)
        signs = np.copysign(1, redone * channels.scaling)
        rotation = rotation_of(undone[..., None] * transforms[:, :3, :3] * signs[:, None])
        near = np.radians(channels.rotation[0])
        return np.degrees(continuous_eulers(self._pre.T @ rotation @ self._post, self._order, near))
