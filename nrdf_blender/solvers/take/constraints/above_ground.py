"""The skin of some joints stays above the ground."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ....collision.hulls import Hulls
from ....geometry.matrices import Y, length
from ..ground import Ground
from ..terms import Rows, Window

_NEAR = 0.05  # metres; skin that is higher cannot get there in one step
_STIFFNESS = 100.0  # a flat sole rocks on its lowest point, and a stiffer ground would stall the line search


@dataclass(frozen=True, eq=False)
class AboveGround:
    ground: Ground
    hulls: Hulls
    joints: Collection[int]

    def inequalities(self, window: Window) -> Iterator[Rows]:
        body, posture = window.body, window.posture
        clearances = (posture.points[..., 1] - self.ground.under(posture.points, window.frames)) / body.metre
        for joint in sorted(self.hulls.outlines.keys() & self.joints):
            near = np.flatnonzero(clearances[:, joint] < length(self.hulls.outlines[joint]).max() + _NEAR)
            if not len(near):
                continue
            postures = posture.during(near)
            hulls = self.hulls.during(window.frames[near])
            outline = body.metre * hulls.outline(joint, postures.in_metres(body.metre))
            depths = (self.ground.under(outline, window.frames[near]) - outline[..., 1]) / body.metre
            deepest = np.arange(len(near)), depths.argmax(1)
            jacobian = body.directional_jacobian(postures, np.array([joint]), outline[deepest][:, None], Y[None])
            yield Rows(window.places[near, None], jacobian[:, None], depths[deepest][:, None], _STIFFNESS)
