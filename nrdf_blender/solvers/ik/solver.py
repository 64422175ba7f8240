"""Differential inverse kinematics: Gauss-Newton steps on any tasks, within any constraints.

Each step solves

    minimise   sum over tasks of |J change - residual|^2, weighted by their costs
    such that  G change >= bounds for every constraint,

for one pose, or for every frame of a batch at once.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...body.articulation import Articulation, Posture
from ...geometry.matrices import Array, Mask, apply, transposed
from .quadratic_program import solve_qp
from .terms import Constraint, Task

MAX_ROTATION = 0.5  # radians that a joint turns in one step, about any axis


def _normal_equations(
    body: Articulation, posture: Posture, tasks: Sequence[Task], free: Mask
) -> tuple[Array, Array]:
    """The Hessian and the descent direction of all tasks together, in the free degrees of freedom."""
    batch = posture.pose.shape[:-3]
    columns = np.flatnonzero(free)
    hessian = np.zeros((*batch, len(columns), len(columns)))
    diagonal = np.einsum("...ii->...i", hessian)  # a view
    descent = np.zeros((*batch, len(columns)))
    for task in tasks:
        objective = task.objective(body, posture)
        cost = objective.cost + np.zeros(objective.residual.shape)
        if objective.jacobian is None:
            cost = cost.take(columns, -1)
            diagonal += cost
            descent += cost * objective.residual.take(columns, -1)
        else:
            jacobian = objective.jacobian.take(columns, -1)
            weighted = transposed(cost[..., None] * jacobian)
            hessian += weighted @ jacobian
            descent += apply(weighted, objective.residual)
    return hessian, descent


def ik_step(
    body: Articulation,
    posture: Posture,
    tasks: Sequence[Task],
    constraints: Sequence[Constraint],
    free: Mask,
    max_rotation: float = MAX_ROTATION,
) -> Array:
    """The change (..., freedoms) of one step. Only the `free` degrees of freedom move.

    The tasks must give every free one a cost, as a `DampingTask` or a `PostureTask` does.
    """
    batch = posture.pose.shape[:-3]
    hessian, descent = _normal_equations(body, posture, tasks, free)

    terms = [constraint.inequalities(body, posture) for constraint in constraints]
    no_rows = np.zeros((*batch, 0, body.freedoms))
    jacobian = np.concatenate([no_rows, *(term.jacobian for term in terms)], -2)
    bounds = np.concatenate([no_rows[..., 0], *(term.bounds for term in terms)], -1)

    change = np.zeros((*batch, body.freedoms))
    change[..., free] = solve_qp(hessian, descent, jacobian[..., free], bounds)
    largest_rotation = np.abs(change[..., :-3]).max(-1, keepdims=True)
    return change / np.maximum(1, largest_rotation / max_rotation)


def solve_ik(
    body: Articulation,
    posture: Posture,
    tasks: Sequence[Task],
    constraints: Sequence[Constraint],
    free: Mask,
    steps: int,
    is_done: Callable[[Posture], bool] | None = None,
) -> Posture:
    """Up to `steps` steps from `posture`. It does not look at the mesh; `CollisionFreeIK` does."""
    for _ in range(steps):
        posture = body.changed(posture, ik_step(body, posture, tasks, constraints, free))
        if is_done is not None and is_done(posture):
            break
    return posture
