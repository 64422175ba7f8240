"""The shift of the root from where it was, or that shift's velocity or acceleration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array
from ...ik.terms import Objective
from ..motion import Motion
from ..terms import Rows, Window, rows_of


@dataclass(frozen=True, eq=False)
class RootShift:
    reference: Motion
    order: int  # of the derivative
    cost: Array | float  # (frames - order, 3), or one for all
    target: Array | float = 0.0  # the same

    def objectives(self, window: Window) -> Iterator[Rows]:
        lacking = (self.reference.points[window.frames, 0] - window.posture.points[:, 0]) / window.body.metre
        jacobian = np.broadcast_to(np.eye(window.body.freedoms)[-3:], (len(lacking), 3, window.body.freedoms))
        cost, target = (window.during(values, self.order) for values in (self.cost, self.target))
        yield rows_of(window, Objective(jacobian, lacking), self.order, cost, target)
