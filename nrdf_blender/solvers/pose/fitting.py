"""Brings a proposed pose to its targets by the least change, in a few large steps that ignore collisions."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.articulation import Articulation, Posture
from ...geometry.matrices import Array
from ..ik.solver import solve_ik
from ..ik.tasks.frame import FrameTask
from ..ik.tasks.posture import DampingTask, PostureTask
from ..ik.terms import Constraint, Task
from ..measures import CLOSE_ENOUGH

_ROBUST_POSTURE_COST = 4  # times the usual costs


@dataclass(frozen=True, eq=False)
class Fitter:
    body: Articulation
    costs: Array  # as in `ik.costs`
    limits: Sequence[Constraint]

    def exactly(self, posture: Posture, targets: Sequence[FrameTask], steps: int) -> Posture:
        def is_met(reached: Posture) -> bool:
            return all(target.distance(self.body, reached) < CLOSE_ENOUGH for target in targets)

        if not targets:
            return posture
        tasks: list[Task] = [*targets, DampingTask(self.costs)]
        free = np.isfinite(self.costs)
        posture = solve_ik(self.body, posture, tasks, self.limits, free, steps=1)  # the limits may need one more
        return solve_ik(self.body, posture, tasks, self.limits, free, steps - 1, is_met)

    def robustly(self, start: Posture, targets: Sequence[FrameTask], scales: Sequence[float]) -> Posture:
        """Geman and McClure's error, by reweighting: a step at each of `scales`, in metres.

        A target that lies far beyond the scale is let go.
        """
        gain = np.ones(self.body.freedoms)
        gain[-3:] = 0  # the start tells nothing of where the body stands
        stay = PostureTask(start, _ROBUST_POSTURE_COST * self.costs, gain)
        posture = start
        for scale in scales:
            reweighted = []
            for target in targets:
                error = target.distance(self.body, posture) / scale
                reweighted.append(dataclasses.replace(target, weight=target.weight / (1 + error**2)))
            posture = solve_ik(self.body, posture, [*reweighted, stay], self.limits, np.isfinite(self.costs), 1)
        return posture
