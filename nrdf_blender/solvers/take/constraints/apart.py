"""Skin that was near something in a clear motion comes no nearer: `CollisionAvoidance` for a take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....collision.collider import STILL, Proximities
from ....geometry.matrices import Array, Indices, apply
from ...ik.constraints.collision_avoidance import CLEARANCE
from ...ik.quadratic_program import COMPLIANCE
from ..motion import Motion
from ..terms import Rows, Window


@dataclass(frozen=True, eq=False)
class Apart:
    clear: Motion
    proximities: Mapping[int, Sequence[Proximities]]  # by frame, in that motion

    def inequalities(self, window: Window) -> Iterator[Rows]:
        found = [(index, near) for index, frame in enumerate(window.frames) for near in self.proximities[frame]]
        if not found:
            return
        frames = np.concatenate([np.full(len(near.gaps), index) for index, near in found])
        near = Proximities.joined([near for _, near in found])
        postures = window.posture.during(frames)
        then = self.clear.transforms[window.frames[frames]]
        each = np.arange(len(frames))

        def carried_by(joints: Indices) -> tuple[Array, Array]:
            """Where the points and normals are now, if they go with these joints."""
            moves = postures.frames[each, joints] @ np.linalg.inv(then[each, joints])
            moves[joints == STILL] = np.eye(4)
            return apply(moves[:, :3, :3], near.points) + moves[:, :3, 3], apply(moves[:, :3, :3], near.normals)

        points, _ = carried_by(near.joints)
        other_points, normals = carried_by(near.others)
        metre = window.body.metre
        slack = (near.gaps / metre - CLEARANCE).clip(0) + ((points - other_points) * normals).sum(1) / metre
        own, other = (
            window.body.directional_jacobian(postures, joints[:, None], points[:, None], normals[:, None])
            for joints in (near.joints, near.others)
        )
        yield Rows(window.places[frames, None], (own - other)[:, None], -slack[:, None], 1 / COMPLIANCE)
