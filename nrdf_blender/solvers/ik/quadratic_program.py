"""The small quadratic program of one step: minimise `x H x / 2 - descent x` with `jacobian x >= bounds`.

The inequalities give a little where they contradict each other, so there is always an answer.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.lapack import dgesv, dgetrs
from scipy.optimize import nnls

from ...geometry.matrices import Array, apply, length, transposed

COMPLIANCE = 1e-3  # how far an inequality gives under a unit of force
LEAST_LEVERAGE = 1e-2  # an inequality that a unit change moves less than this is beyond the free joints' help
_ITERATIONS_A_ROW = 30
ACTIVE_SET_ROUNDS = 3


def solve_exactly(hessian: Array, descent: Array, jacobian: Array, bounds: Array) -> Array:
    """Exactly, through the dual problem: the forces on the inequalities are a non-negative least squares."""
    if not len(descent):
        return descent
    factor, pivots, unconstrained, _ = dgesv(hessian, descent)
    violations = bounds - jacobian @ unconstrained
    if not (violations > 0).any():
        return unconstrained

    responses = dgetrs(factor, pivots, jacobian.T)[0]
    dual_hessian = jacobian @ responses + COMPLIANCE * np.eye(len(bounds))
    root = cholesky(dual_hessian, check_finite=False)
    whitened = solve_triangular(root, violations, trans="T", check_finite=False)
    try:
        forces, _ = nnls(root, whitened, maxiter=_ITERATIONS_A_ROW * len(bounds))
    except RuntimeError:  # it did not converge, and standing still is always safe
        return np.zeros_like(unconstrained)
    return unconstrained + responses @ forces


def _solve_batch(hessian: Array, descent: Array, jacobian: Array, bounds: Array) -> Array:
    """By an active set: a frame that breaks an inequality is solved again with it as a stiff spring.

    That can go round in a circle, so the few frames that have not settled by the last round are solved exactly.
    """
    solution: Array = np.linalg.solve(hessian, descent[..., None])[..., 0]
    active = np.zeros(bounds.shape, bool)
    for _ in range(ACTIVE_SET_ROUNDS):
        violated = apply(jacobian, solution) < bounds  # a spring that pushes is always a little violated
        redo = (violated != active).any(-1)
        if not redo.any():
            return solution
        active = violated
        springs = transposed(jacobian[redo] * active[redo][..., None]) / COMPLIANCE
        stiffened = hessian[redo] + springs @ jacobian[redo]
        pushed = descent[redo] + apply(springs, bounds[redo])
        solution[redo] = np.linalg.solve(stiffened, pushed[..., None])[..., 0]
    unsettled = ((apply(jacobian, solution) < bounds) != active).any(-1)
    for frame in map(tuple, np.argwhere(unsettled)):
        solution[frame] = solve_exactly(hessian[frame], descent[frame], jacobian[frame], bounds[frame])
    return solution


def solve_qp(hessian: Array, descent: Array, jacobian: Array, bounds: Array) -> Array:
    """For (..., n, n), (..., n), (..., rows, n) and (..., rows). Returns (..., n)."""
    useful = length(jacobian) > LEAST_LEVERAGE
    if hessian.ndim == 2:
        return solve_exactly(hessian, descent, jacobian[useful], bounds[useful])
    return _solve_batch(hessian, descent, jacobian * useful[..., None], bounds * useful)
