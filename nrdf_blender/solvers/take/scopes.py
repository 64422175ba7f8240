"""Says when, and for whom, a task or a constraint holds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...body.articulation import Posture
from ...geometry.matrices import Indices, Mask
from ..ik.quadratic_program import COMPLIANCE
from .terms import Rows, Window


@dataclass(frozen=True, eq=False)
class During:
    """A task or constraint of one pose (see `solvers.ik`), on some frames of a take, or with None on all."""

    frames: Sequence[int] | Indices | None
    goal: Any  # if it has values for each frame of the take, its `during(frames)` picks some
    stiffness: float = 1 / COMPLIANCE  # of a constraint

    def on_frames(self, count: int) -> Mask:
        return np.isin(range(count), range(count) if self.frames is None else self.frames)

    def _on(self, window: Window) -> tuple[Indices, Any, Posture]:
        chosen = np.arange(len(window.frames))
        if self.frames is not None:
            chosen = chosen[np.isin(window.frames, self.frames)]
        goal = self.goal.during(window.frames[chosen]) if hasattr(self.goal, "during") else self.goal
        return window.places[chosen, None], goal, window.posture.during(chosen)

    def objectives(self, window: Window) -> Iterator[Rows]:
        places, task, posture = self._on(window)
        if len(places):
            objective = task.objective(window.body, posture)
            jacobian = np.ones_like(objective.residual) if objective.jacobian is None else objective.jacobian
            yield Rows(places, jacobian[:, None], objective.residual, objective.cost)

    def inequalities(self, window: Window) -> Iterator[Rows]:
        places, constraint, posture = self._on(window)
        if len(places):
            found = constraint.inequalities(window.body, posture)
            yield Rows(places, found.jacobian[:, None], found.bounds, self.stiffness)


@dataclass(frozen=True, eq=False)
class For:
    """A task or constraint of a take, for one of several characters."""

    character: int
    goal: Any

    def objectives(self, window: Window) -> Iterable[Rows]:
        return self.goal.objectives(window.of(self.character))

    def inequalities(self, window: Window) -> Iterable[Rows]:
        return self.goal.inequalities(window.of(self.character))


@dataclass(frozen=True, eq=False)
class Alone:
    """The same for a goal that was made as if the character were alone, and so in metres of an adult."""

    character: int
    goal: Any

    def _seen(self, window: Window) -> Window:
        bodies, postures = list(window.bodies), list(window.postures)
        body, posture = bodies[self.character], postures[self.character]
        postures[self.character] = Posture(posture.pose, posture.in_metres(body.metre))
        bodies[self.character] = body.in_metres()
        return replace(window, bodies=bodies, postures=postures, character=self.character)

    def objectives(self, window: Window) -> Iterable[Rows]:
        return self.goal.objectives(self._seen(window))

    def inequalities(self, window: Window) -> Iterable[Rows]:
        return self.goal.inequalities(self._seen(window))
