"""Puts a human's feet in given places, by the legs alone."""

import numpy as np

from ...body.articulation import Articulation, Posture
from ...body.human import FEET, HUMAN
from ...geometry.matrices import Array
from ...solvers.ik.constraints.hinge_limits import HingeLimits
from ...solvers.ik.costs import reach_costs
from ...solvers.ik.solver import solve_ik
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.ik.tasks.posture import DampingTask

_STEPS = 15


def with_feet_at(body: Articulation, positions: Array, rotations: Array) -> Posture:
    """`positions` is (..., 2, 3) and `rotations` (..., 2, 3, 3). The knees must start a little bent."""
    ankles = [ankle for ankle, _ in FEET]
    costs = reach_costs(HUMAN, set(ankles), set(range(1, len(HUMAN))), body_share=0) / 100
    feet = [
        FrameTask(ankle, positions[..., side, :], rotations[..., side, :, :]) for side, ankle in enumerate(ankles)
    ]
    return solve_ik(body, body.start, [*feet, DampingTask(costs)], [HingeLimits()], np.isfinite(costs), _STEPS)
