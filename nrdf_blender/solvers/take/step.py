"""One Gauss-Newton step of a take: a least squares with inequalities, on a banded Cholesky factorisation.

The unknowns are the free degrees of freedom, frame after frame, and then those that the whole take shares. Rows
read only neighbouring frames, so all but the last few columns of the normal equations lie in a narrow band.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...geometry.matrices import Array, Indices, Mask
from ..ik.quadratic_program import ACTIVE_SET_ROUNDS, COMPLIANCE, LEAST_LEVERAGE, solve_exactly
from .terms import Rows

REACH = 3  # frames: the most that a task's rows usually reach back
_ROUNDING = 1e-13  # of the diagonal, which is raised by that much so that stiff terms can be factorised
_BROKEN = 5e-5  # metres by which an inequality may be off before it counts


@dataclass(frozen=True, eq=False)
class Unknowns:
    numbers: Indices  # (places, freedoms): the column of each, or -1 if it is held
    shared: dict[str, slice]  # their columns, which come last

    @staticmethod
    def of(free: Mask, shared: Mapping[str, Array]) -> "Unknowns":
        numbers = np.where(free, free.cumsum().reshape(free.shape) - 1, -1)
        ends = free.sum() + np.cumsum([0, *map(len, shared.values())])
        return Unknowns(numbers, dict(zip(shared, map(slice, ends[:-1], ends[1:]), strict=True)))

    @cached_property
    def banded(self) -> int:
        return int(self.numbers.max()) + 1

    @cached_property
    def count(self) -> int:
        return max([self.banded, *(columns.stop for columns in self.shared.values())])

    def _entries(self, rows: Rows) -> tuple[Array, Indices]:
        """The values and columns of each row, (groups, rows, entries)."""
        freedoms = np.arange(rows.jacobian.shape[-1]) if rows.columns is None else rows.columns
        numbers = self.numbers[:, freedoms][rows.places]
        if rows.jacobian.ndim == 3:
            return rows.jacobian.swapaxes(1, 2), numbers.swapaxes(1, 2)
        used = np.flatnonzero((numbers >= 0).any((0, 1)) & rows.jacobian.any((0, 1, 2)))
        shared = [name for name in rows.shared if name in self.shared]  # the others are held
        values = [*rows.jacobian[..., used].swapaxes(0, 1), *(rows.shared[name] for name in shared)]
        columns = [*numbers[:, :, None, used].swapaxes(0, 1), *(np.r_[self.shared[name]] for name in shared)]
        columns = [np.broadcast_to(own, value.shape) for own, value in zip(columns, values, strict=True)]
        return np.concatenate(values, -1), np.concatenate(columns, -1)

    def stacked(self, terms: Sequence[Rows]) -> tuple[sparse.csr_matrix, Array, Array]:
        """The Jacobian, the residuals and the costs of all rows that have a cost."""
        matrices = [sparse.csr_matrix((0, self.count))]
        residuals = [np.zeros(0)]
        costs = [np.zeros(0)]
        for rows in terms:
            values, columns = self._entries(rows)
            cost = np.broadcast_to(rows.cost, rows.residual.shape)
            counts = cost > 0
            is_entry = (columns >= 0) & (values != 0) & counts[..., None]
            starts = np.append(0, is_entry.sum(-1)[counts].cumsum())
            shape = counts.sum(), self.count
            matrices.append(sparse.csr_matrix((values[is_entry], columns[is_entry], starts), shape))
            residuals.append(rows.residual[counts])
            costs.append(cost[counts])
        return sparse.vstack(matrices, "csr"), np.concatenate(residuals), np.concatenate(costs)


@dataclass(frozen=True, eq=False)
class Step:
    change: Array  # of every unknown
    information: Array  # (shared, shared): how well these frames tell the shared ones


def _normal_equations(
    jacobian: sparse.csr_matrix, residual: Array, cost: Array
) -> tuple[sparse.csr_matrix, Array]:
    weighted = (sparse.diags(cost) @ jacobian).T.tocsr()
    return weighted @ jacobian, weighted @ residual


def _solve_banded(matrix: sparse.csr_matrix, sides: Array, usual_width: int) -> Array:
    """Rows that join far frames, as at the seam of a loop, would widen the band. Another order narrows it."""
    entries = matrix.tocoo()
    rows, columns = entries.row, entries.col
    order = places = np.arange(len(sides))
    if (rows - columns).max() > usual_width:
        order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
        places = order.argsort()
        rows, columns = places[rows], places[columns]
    is_lower = rows >= columns
    diagonals = (rows - columns)[is_lower]
    band = np.zeros((diagonals.max() + 1, len(sides)), order="F")
    band[diagonals, columns[is_lower]] = entries.data[is_lower]
    band[0] *= 1 + _ROUNDING
    return solveh_banded(band, sides[order], overwrite_ab=True, lower=True, check_finite=False)[places]


def _minimum(hessian: sparse.csr_matrix, descent: Array, unknowns: Unknowns, usual_width: int) -> Step:
    """The shared unknowns are found first, from the Schur complement of the band."""
    banded = unknowns.banded
    if not unknowns.shared:
        return Step(_solve_banded(hessian, descent, usual_width), np.zeros((0, 0)))
    border = hessian[:banded, banded:].toarray()
    solved = _solve_banded(hessian[:banded, :banded], np.column_stack([descent[:banded], border]), usual_width)
    alone, responses = solved[:, 0], solved[:, 1:]
    information = hessian[banded:, banded:].toarray() - border.T @ responses
    shared = np.linalg.solve(information, descent[banded:] - border.T @ alone)
    return Step(np.concatenate([alone - responses @ shared, shared]), information)


def _settle(
    change: Array,
    columns: slice,
    hessian: sparse.csr_matrix,
    descent: Array,
    jacobian: sparse.csr_matrix,
    bounds: Array,
) -> None:
    """Gives one frame's `columns` their exact minimum within its inequalities, among the others as they are."""
    rows = hessian[columns]
    block = rows[:, columns].toarray()
    own_descent = descent[columns] - rows @ change + block @ change[columns]
    change[columns] = solve_exactly(block, own_descent, jacobian[:, columns].toarray(), bounds)


def take_step(
    unknowns: Unknowns,
    objectives: Sequence[Rows],
    inequalities: Sequence[Rows],
    damping: Array,
    characters: int = 1,
) -> Step:
    """`damping` is a cost for each unknown.

    An inequality that the step would break becomes a stiff spring, and the step is found again, as in
    `ik.quadratic_program`. A frame that still breaks one after the last round is solved exactly.
    """
    hessian, descent = _normal_equations(*unknowns.stacked(objectives))
    hessian += sparse.diags(damping)
    counts = (unknowns.numbers >= 0).reshape(-1, characters * unknowns.numbers.shape[1]).sum(1)  # in each frame

    jacobian, bounds, stiffness = unknowns.stacked(inequalities)
    can_help = np.sqrt(np.ravel(jacobian.power(2).sum(1))) > LEAST_LEVERAGE
    scales = np.sqrt(COMPLIANCE * stiffness[can_help])  # after which all are equally stiff
    jacobian, bounds = sparse.diags(scales) @ jacobian[can_help], scales * bounds[can_help]
    active = bounds > 0
    for _ in range(ACTIVE_SET_ROUNDS):
        rigidity = np.full(active.sum(), 1 / COMPLIANCE)
        springs, pushes = _normal_equations(jacobian[active], bounds[active], rigidity)
        step = _minimum(hessian + springs, descent + pushes, unknowns, (REACH + 1) * counts.max())
        shortfall = bounds - jacobian @ step.change
        unsettled = np.where(active, shortfall < 0, shortfall > _BROKEN * scales)  # a spring may not pull
        if not unsettled.any():
            return step
        active = shortfall > 0

    ends = counts.cumsum()
    frames = np.searchsorted(ends, jacobian.indices[jacobian.indptr[:-1]], "right")
    for frame in np.unique(frames[unsettled]):
        own = np.flatnonzero(frames == frame)
        _settle(
            step.change,
            slice(ends[frame] - counts[frame], ends[frame]),
            hessian,
            descent,
            jacobian[own],
            bounds[own],
        )
    return step
