"""Linear least squares with inequalities: the step of every flow."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from scipy.optimize import nnls

from ...geometry.matrices import Array


def solve(rows: Array, wanted: Array, stiffness: Array, drift: Array, walls: Array, least: Array) -> Array:
    """The `x` that minimises `|rows x - wanted|^2 + sum(stiffness (x - drift)^2)` with `walls x >= least`.

    Walls give a little where they contradict each other, so there is always an answer.
    """
    factor = cho_factor(rows.T @ rows + np.diag(stiffness), check_finite=False)
    free = cho_solve(factor, rows.T @ wanted + stiffness * drift, check_finite=False)
    short = least - walls @ free
    if not (short > 0).any():
        return free
    # The dual problem, in the forces on the walls, is a non-negative least squares.
    responses = cho_solve(factor, walls.T, check_finite=False)
    root = cholesky(walls @ responses + 1e-3 * np.eye(len(walls)), check_finite=False)
    try:
        forces = nnls(root, solve_triangular(root, short, trans="T", check_finite=False), maxiter=30 * len(walls))[
            0
        ]
    except RuntimeError:  # it did not converge, and standing still is always safe
        return np.zeros_like(free)
    return free + responses @ forces


def solve_many(rows: Array, wanted: Array, stiffness: Array) -> Array:
    """The same with no drift and no walls, for many problems: (..., n, x), (..., n) and (..., x)."""
    responses: Array = rows.swapaxes(-1, -2) / stiffness[..., None]
    forces: Array = np.linalg.solve(rows @ responses + np.eye(rows.shape[-2]), wanted[..., None])
    return np.einsum("...xn,...n->...x", responses, forces[..., 0])
