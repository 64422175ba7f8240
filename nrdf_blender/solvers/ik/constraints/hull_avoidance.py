"""The skin of some joints stays out of the body's hulls, or above the floor, in every frame of a batch.

The body is in metres of an adult, with Y up and the floor at zero.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Y, length
from ..terms import Inequalities

_HORIZON = 0.02  # metres beyond the clearance, within which a part is looked at
_NEAREST_PARTS = 2  # that each joint's skin is kept out of in one step
_LARGEST_PUSH = 0.1  # metres in one step


@dataclass(frozen=True, eq=False)
class HullAvoidance:
    hulls: Hulls
    pairs: dict[int, list[int]]  # for each moving joint, those whose parts it may not enter
    clearance: float  # metres

    def _near(self, transforms: Array, joint: int) -> tuple[Array, Array, Array, Indices]:
        """The gaps, points, normals and joints of the nearest parts, each (frames, parts, ...)."""
        others = self.pairs[joint]
        within = self.clearance + _HORIZON
        outline = self.hulls.outline(joint, transforms)
        middle = outline.mean(1)
        reach = length(outline - middle[:, None]).max(1) + within

        gaps = np.full((len(transforms), len(others)), np.inf)
        points = np.zeros((*gaps.shape, 3))
        normals = np.zeros((*gaps.shape, 3))
        for column, other in enumerate(others):
            hull = self.hulls.parts[other]
            centres = transforms[:, other, :3] @ np.append(hull.centre, 1)
            close = np.flatnonzero(length(middle - centres) < reach + hull.radius)
            if len(close):
                found = self.hulls.nearest(outline[close], other, transforms[close], within)
                gaps[close, column], points[close, column], normals[close, column] = found

        columns = gaps.argsort(1)[:, :_NEAREST_PARTS]
        nearest = np.arange(len(transforms))[:, None], columns
        return gaps[nearest], points[nearest], normals[nearest], np.array(others)[columns]

    def depths(self, transforms: Array) -> Array:
        """How far inside the clearance the deepest skin is, (frames,); negative where all is clear."""
        gaps = [self._near(transforms, joint)[0] for joint in self.pairs]
        return self.clearance - np.concatenate(gaps, 1).min(1)

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        jacobians = []
        bounds = []
        for joint in self.pairs:
            gaps, points, normals, others = self._near(posture.frames, joint)
            own = body.directional_jacobian(posture, np.full(gaps.shape[1], joint), points, normals)
            jacobians.append(own - body.directional_jacobian(posture, others, points, normals))
            bounds.append(np.clip(self.clearance - gaps, -1, _LARGEST_PUSH))
        return Inequalities(np.concatenate(jacobians, 1), np.concatenate(bounds, 1))


@dataclass(frozen=True, eq=False)
class AboveFloor:
    hulls: Hulls
    joints: Sequence[int]

    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities:
        every_frame = np.arange(len(posture.frames))
        outlines = [self.hulls.outline(joint, posture.frames) for joint in self.joints]
        points = np.stack([outline[every_frame, outline[..., 1].argmin(1)] for outline in outlines], 1)
        jacobian = body.directional_jacobian(posture, np.array(self.joints), points, Y[None])
        return Inequalities(jacobian, np.minimum(-points[..., 1], _LARGEST_PUSH))
