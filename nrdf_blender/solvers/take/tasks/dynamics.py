"""The laws of Newton and Euler for a whole body: what touches must give the wrench that its motion needs.

In the air nothing touches. So the centre of mass falls freely, and angular momentum is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....body.inertia import PointMasses
from ....geometry.matrices import Array, apply, cross, length, transposed
from ...curves.smoothing import divided_differences
from ...ik.terms import Objective
from ..supports import LEVER, Supports, with_strength
from ..terms import Rows, Window, rows_of


def _loads(places: Array, times: Array, gravity: Array) -> Array:
    """On each point of unit mass, in its own weights, (frames - 2, points, 3)."""
    stencils = divided_differences(times, 2)
    accelerations = sum(stencils[:, tap, None, None] * places[tap : len(stencils) + tap] for tap in range(3))
    return (accelerations - gravity) / length(gravity)


def wrenches_of(masses: PointMasses, transforms: Array, times: Array, gravity: Array, origins: Array) -> Array:
    """What a motion needs on all frames but its first and last, (frames - 2, 6). See `supports`."""
    places = masses.places(transforms)
    forces = masses.during(slice(1, -1)).shares[..., None] * _loads(places, times, gravity)
    return np.column_stack([forces.sum(1), cross(places[1:-1] - origins[1:-1, None], forces).sum(1) / LEVER])


def _skew(vectors: Array) -> Array:
    return transposed(cross(vectors[..., None, :], np.eye(3)))


def _sum_jacobian(window: Window, frames: slice, masses: PointMasses, places: Array, levers: Array) -> Array:
    """Of `sum(m * place)` and then of `sum(m * cross(lever, place))`, on some frames, (frames, 6, freedoms).

    A turn u of a joint moves a point that it carries by `cross(u, arm)`, where `arm` leads from the joint to it.
    """
    joints, rotations = window.posture.points[frames], window.posture.rotations[frames]
    carried = window.body.moved_by[masses.joints].T * masses.shares[:, None]  # (frames, joints, points)
    total = carried.sum(-1, keepdims=True)
    arms = carried @ places - total * joints
    lever_sums = carried @ levers
    products = (places[..., None] * levers[..., None, :]).reshape(*places.shape[:2], 9)
    arms_by_levers = (carried @ products).reshape(rotations.shape) - joints[..., None] * lever_sums[..., None, :]
    moments = np.einsum("...ii", arms_by_levers)[..., None, None] * np.eye(3) - arms_by_levers
    turning = np.concatenate([-_skew(arms), moments], -2) @ rotations
    whole = np.broadcast_to(total[:, :1] * np.eye(3), (len(joints), 3, 3))
    shifting = window.body.metre * np.concatenate([whole, _skew(lever_sums[:, 0])], -2)
    return np.concatenate([*turning.swapaxes(0, 1), shifting], -1)


@dataclass(frozen=True, eq=False)
class Borne:
    masses: PointMasses
    supports: Supports
    gravity: Array  # (3,)
    cost: Array  # (frames,): of lacking one body weight
    forgiven: Array  # (frames, 6): a wrench that comes from nowhere

    def _jacobian(self, window: Window, masses: PointMasses, origins: Array) -> Array:
        """Of the wrenches, by the frame before, their own and the next, (frames - 2, 3, 6, freedoms)."""
        places = masses.places(window.posture.frames)
        stencils = divided_differences(window.times, 2) / length(self.gravity)
        taps = []
        for tap, factors in enumerate(stencils.T[:, :, None, None]):
            levers = factors * (places[1:-1] - origins[1:-1, None])
            if tap == 1:  # there a point's own lever changes too
                levers -= _loads(places, window.times, self.gravity)
            frames = slice(tap, len(stencils) + tap)
            jacobian = _sum_jacobian(window, frames, masses.during(slice(1, -1)), places[frames], levers / LEVER)
            jacobian[:, :3] *= factors
            taps.append(jacobian)
        return np.stack(taps, 1)

    def objectives(self, window: Window) -> Iterator[Rows]:
        inner = window.frames[1:-1]
        if not self.cost[inner].any():
            return
        masses, origins = self.masses.during(window.frames), self.supports.origins[window.frames]
        wrenches = wrenches_of(masses, window.posture.frames, window.times, self.gravity, origins)
        wrenches -= self.forgiven[inner]
        _, compliance = self.supports.during(inner).shortfall(wrenches)
        roots = transposed(np.linalg.cholesky(compliance))
        jacobian = roots[:, None, :, :6] @ self._jacobian(window, masses, origins)
        taps = np.arange(len(inner))[:, None] + np.arange(3)
        yield Rows(window.places[taps], jacobian, -apply(roots, with_strength(wrenches)), self.cost[inner, None])


@dataclass(frozen=True, eq=False)
class MassAt:
    """The centre of some masses is at a place."""

    masses: PointMasses
    positions: Array  # (frames, 3)
    cost: Array  # (frames, 3)

    def objectives(self, window: Window) -> Iterator[Rows]:
        masses = self.masses.during(window.frames)
        places = masses.places(window.posture.frames)
        jacobian = _sum_jacobian(window, slice(None), masses, places, 0 * places)[:, :3]
        lacking = window.during(self.positions) - masses.centre(window.posture.frames)
        centre = Objective(jacobian / masses.shares.sum(1)[:, None, None], lacking)
        yield rows_of(window, centre, 0, window.during(self.cost))
