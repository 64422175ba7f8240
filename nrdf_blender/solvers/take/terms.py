"""What the tasks and constraints of a take are given, and what they give back.

They are given a `Window`: some frames of one character, as they stand in the present step. They give back `Rows`:
linear terms in the changes of a few frames (see `body.articulation`). Most get there by way of `rows_of`.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...body.articulation import Articulation, Posture
from ...geometry.matrices import Array, Indices, Mask
from ..curves.smoothing import divided_differences
from ..ik.terms import Objective


@dataclass(frozen=True, eq=False)
class Window:
    frames: Indices  # consecutive ones of the take
    times: Array  # (frames,), in seconds
    bodies: Sequence[Articulation]  # of every character
    postures: Sequence[Posture]
    shared: Mapping[str, Array]  # the present values of the unknowns that belong to the whole take
    free: Mask  # (characters, freedoms): what may change in any of these frames
    character: int = 0

    @property
    def body(self) -> Articulation:
        return self.bodies[self.character]

    @property
    def posture(self) -> Posture:
        return self.postures[self.character]

    @property
    def places(self) -> Indices:
        """What `Rows` call this character's frames. Those of all characters at one time lie side by side."""
        return np.arange(len(self.frames)) * len(self.bodies) + self.character

    def of(self, character: int) -> "Window":
        return dataclasses.replace(self, character=character)

    def during(self, values: Array | float, order: int = 0) -> Array:
        """The window's part of values for each frame of the take, or for each difference of that order."""
        values = np.asarray(values)
        return values[self.frames[: max(0, len(self.frames) - order)]] if values.ndim else values


@dataclass(frozen=True, eq=False)
class Rows:
    """Groups of rows, each of which reads the changes of a few frames: its taps.

    A task's add `sum(cost * (jacobian @ change - residual) ** 2)` to what is minimised, in square metres.
    A constraint's read one frame. They ask for `jacobian @ change >= residual`, and `cost` is how hard they
    push where that cannot be.
    """

    places: Indices  # (groups, taps), from `Window.places`
    jacobian: Array  # (groups, taps, rows, freedoms); or only its diagonal, (groups, taps, freedoms)
    residual: Array  # (groups, rows)
    cost: Array | float = 1.0  # (groups, rows)
    shared: Mapping[str, Array] = dataclasses.field(default_factory=dict)  # Jacobians, (groups, rows, size)
    columns: Indices | None = None  # the freedoms that `jacobian` has, if not all


class TakeTask(Protocol):
    def objectives(self, window: Window) -> Iterable[Rows]: ...


class TakeConstraint(Protocol):
    def inequalities(self, window: Window) -> Iterable[Rows]: ...


def rows_of(
    window: Window, each_frame: Objective, order: int = 0, cost: Array | float = 1.0, target: Array | float = 0.0
) -> Rows:
    """Asks that a value which every frame has be right (order 0), or its velocity (1), or its acceleration (2).

    `each_frame.residual` is what the value lacks. A derivative of its excess is to be `target`. That and `cost`
    are (frames - order, rows).
    """
    stencils = divided_differences(window.times, order)
    costs = cost + np.zeros((len(stencils), each_frame.residual.shape[-1]))
    groups = np.flatnonzero(costs.any(1))
    taps = groups[:, None] + np.arange(order + 1)
    factors = stencils[groups, :, None]
    residual = np.broadcast_to(target, costs.shape)[groups] + (factors * each_frame.residual[taps]).sum(1)
    is_free = window.free[window.character, : window.body.freedoms]
    if each_frame.jacobian is None:
        columns = np.flatnonzero(is_free)
        diagonal = np.broadcast_to(factors, (*taps.shape, len(columns)))
        return Rows(window.places[taps], diagonal, residual[:, columns], costs[groups][:, columns], {}, columns)
    columns = np.flatnonzero(is_free & each_frame.jacobian.any((0, 1)))
    jacobian = factors[..., None] * each_frame.jacobian[..., columns][taps]
    return Rows(window.places[taps], jacobian, residual, costs[groups], {}, columns)


def position_of(window: Window, joint: int) -> Objective:
    """A joint's position in metres of an adult, as a value for `rows_of`."""
    body, posture = window.body, window.posture
    return Objective(body.position_jacobian(posture, joint), -posture.points[:, joint] / body.metre)


def softened(residual: Array, scale: float) -> tuple[Array, Array]:
    """A residual whose square grows only in proportion beyond `scale`, and its slope, for the Jacobian."""
    excess = 1 + (residual / scale) ** 2
    return residual / excess**0.25, (1 + excess) / (2 * excess**1.25)
