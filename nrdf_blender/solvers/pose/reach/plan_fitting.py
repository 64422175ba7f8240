"""Brings a predicted pose to its targets, on its feet and in balance, and finds which targets are out of reach."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....body.articulation import Articulation, Posture
from ....geometry.matrices import Array, length, limited
from ...ik.solver import solve_ik
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.posture import DampingTask, PostureTask
from ...ik.terms import Constraint
from ...measures import CLOSE_ENOUGH
from .footing import Footing

_NATURAL_STEPS, _EXACT_STEPS = 6, 5
_EXACT_DAMPING = 0.1  # of the usual costs; a spine that has to straighten has little leverage
# In metres.
_WITHIN_LIMITS = 0.01
_SETTLED = 0.02  # a step
_FULL_PULL = 0.12  # a target that is further off pulls no harder (Huber's loss), so it does not contort the body
_STRETCH = 0.04  # how much further than is natural the body goes for a target
_LAST_STRETCH = 0.015  # what is left for the reach itself, as the fit is not exact


def attainable(
    body: Articulation, posture: Posture, targets: Sequence[FrameTask], stretch: float = _LAST_STRETCH
) -> list[FrameTask]:
    """The targets, each brought to within `stretch` metres of its joint."""
    errors = [target.position_error(body, posture) for target in targets]
    beyond = [body.metre * (error - limited(error, stretch)) for error in errors]
    return [
        dataclasses.replace(target, position=target.position - excess) if excess.any() else target
        for target, excess in zip(targets, beyond, strict=True)
    ]


def fitted_to(
    body: Articulation,
    predicted: Posture,
    targets: Sequence[FrameTask],
    costs: Array,
    footing: Footing,
    limits: Sequence[Constraint],
) -> Posture:
    """`costs` is as in `ik.costs`."""
    limits = [*limits, *footing.heels]
    free = np.isfinite(costs)

    def is_met(posture: Posture) -> bool:
        if any(task.distance(body, posture) > CLOSE_ENOUGH for task in (*targets, *footing.tasks)):
            return False
        return all(limit.inequalities(body, posture).bounds.max(initial=0) < _WITHIN_LIMITS for limit in limits)

    posture = predicted
    natural = PostureTask(predicted, costs)
    for _ in range(_NATURAL_STEPS):
        pulls = [_FULL_PULL / max(_FULL_PULL, float(target.distance(body, posture))) for target in targets]
        eased = [
            dataclasses.replace(target, weight=target.weight * np.sqrt(pull))
            for target, pull in zip(targets, pulls, strict=True)
        ]
        before = posture
        posture = solve_ik(body, posture, [*eased, *footing.tasks, natural], limits, free, steps=1)
        if is_met(posture):
            return posture
        if length(posture.points - before.points).max() < _SETTLED * body.metre:
            break
    tasks = [*attainable(body, posture, targets, _STRETCH), *footing.tasks]
    damping = DampingTask(_EXACT_DAMPING * costs)
    return solve_ik(body, posture, [*tasks, damping], limits, free, _EXACT_STEPS, is_met)
