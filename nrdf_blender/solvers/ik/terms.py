"""What tasks and constraints give the solver: linear terms in a change of the body (see `body.articulation`)."""

from dataclasses import dataclass
from typing import Protocol

from ...body.articulation import Articulation, Posture
from ...geometry.matrices import Array


@dataclass(frozen=True, eq=False)
class Objective:
    """Adds `sum(cost * (jacobian @ change - residual) ** 2)` to what a step minimises, in square metres."""

    jacobian: Array | None  # (..., rows, freedoms); None is the identity, with a row for each freedom
    residual: Array  # (..., rows): what is still missing
    cost: Array | float = 1.0  # (..., rows)


@dataclass(frozen=True, eq=False)
class Inequalities:
    """A step must have `jacobian @ change >= bounds`."""

    jacobian: Array  # (..., rows, freedoms)
    bounds: Array  # (..., rows)


class Task(Protocol):
    def objective(self, body: Articulation, posture: Posture) -> Objective: ...


class Constraint(Protocol):
    def inequalities(self, body: Articulation, posture: Posture) -> Inequalities: ...
