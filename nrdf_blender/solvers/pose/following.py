"""Follows moving targets with a bounded amount of work at a time."""

import math
from collections.abc import Sequence

import numpy as np

from ...geometry.matrices import Array
from ...work import Work
from ..ik.collision_free import ARRIVED, Goal, State
from .reach import Reach, paced, path_lengths

STEPS = 3  # in one update, which bounds both its cost and how far a joint can jump
_PACE = 0.05  # metres an update along a way round
_SEARCH_STEPS = 5
_SAME_PLACE = 0.03  # metres; a way round still serves a target that has moved less


class Follower:
    def __init__(self, reach: Reach, state: State) -> None:
        self.reach, self.state = reach, state
        self.settled = False  # there is nothing more to do until a target moves
        self._search: Work[list[State]] | None = None
        self._path: list[State] = []
        self._searched_for: Array | None = None
        self._idle = 0

    @property
    def is_going_round(self) -> bool:
        return bool(self._search or self._path)

    def _go_round(self, goals: Sequence[Goal]) -> None:
        if self._searched_for is None:
            self._search = self.reach.way_round(self.state, goals)
            self._searched_for = np.array([goal.point for goal in goals])
        try:
            for _ in range(_SEARCH_STEPS):
                if self._search:
                    next(self._search)
        except StopIteration as done:
            path = [state.posture for state in (self.state, *done.value)]
            count = math.ceil(path_lengths(path)[-1] / (_PACE * self.reach.flow.metre)) if done.value else 0
            self._search, self._path = (
                None,
                [done.value[max(index - 1, 0)] for index in paced(path, count)] if count else [],
            )
            self._idle = 0 if self._path else self._idle
        self.settled = self._search is None and not self._path

    def advance(self, goals: Sequence[Goal], moved: bool) -> None:
        """Goes straight while that helps. Once the targets rest, it looks for a way round, and walks it."""
        reach, points = self.reach, np.array([goal.point for goal in goals])
        if (
            self._searched_for is not None
            and np.abs(points - self._searched_for).max() > _SAME_PLACE * reach.flow.metre
        ):
            self._search, self._path, self._searched_for = None, [], None
        self._idle, self.settled = 0 if moved else self._idle, False
        if self._path:
            self.state = self._path.pop(0)
        elif self._search or self._idle >= 2:
            self._go_round(goals)
        else:
            left = reach.left(self.state, goals).sum()
            self.state = reach.straight(self.state, goals, STEPS, 3 * ARRIVED if moved else ARRIVED)
            self._idle += not moved and reach.left(self.state, goals).sum() > left - ARRIVED
