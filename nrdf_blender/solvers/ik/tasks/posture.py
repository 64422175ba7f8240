"""What the joints do where no other task decides. `costs` is as in `ik.costs`, (..., freedoms)."""

from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array
from ..terms import Objective


@dataclass(frozen=True, eq=False)
class DampingTask:
    """Every joint moves as little as it can in each step."""

    costs: Array

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        return Objective(None, np.zeros(self.costs.shape), self.costs)


@dataclass(frozen=True, eq=False)
class PostureTask:
    """Every joint stays as near to a posture as it can."""

    target: Posture
    costs: Array
    gain: Array | float = 1.0  # the part of the way back that each freedom asks for in one step

    def objective(self, body: Articulation, posture: Posture) -> Objective:
        return Objective(None, self.gain * body.difference(posture, self.target), self.costs)
