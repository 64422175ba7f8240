"""A cycle stays closed. It joins the ends of a take, which is therefore solved in one window."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..motion import Motion
from ..terms import Rows, Window
from .stay_near import correction_of

LONGER_STRIDE = "stride"  # the shared unknown: how much further the cycle goes along X and Z, in adult metres
_SEAM = 1e5  # the cost of a gap in it


@dataclass(frozen=True, eq=False)
class Closed:
    """The correction ends as it starts, in value and in slope, but for a change of the stride."""

    reference: Motion  # a closed one

    def objectives(self, window: Window) -> Iterator[Rows]:
        freedoms = window.body.freedoms
        lacking = correction_of(window, self.reference).residual
        travel = np.eye(freedoms)[:, [-3, -1]]
        first_step, last_step = np.diff(window.times)[[0, -1]]
        gap = np.array([-1, 0, 0, 1])
        kink = np.array([1, -1, -first_step / last_step, first_step / last_step])
        ends = [0, 1, -2, -1]
        for factors, by_stride in ((gap, -travel), (kink, 0 * travel)):
            residual = factors @ lacking[ends] - by_stride @ window.shared[LONGER_STRIDE]
            jacobian = factors[:, None, None] * np.eye(freedoms)
            shared = {LONGER_STRIDE: by_stride[None]}
            yield Rows(window.places[None, ends], jacobian[None], residual[None], _SEAM, shared)
