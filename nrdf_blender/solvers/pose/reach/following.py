"""Follows moving targets with a bounded amount of work at a time."""

import math

import numpy as np

from ....geometry.matrices import Array
from ....work import Work
from ...ik.collision_free import ARRIVED, State
from .reach import Reach, Targets
from .routes import paced, path_lengths

STEPS = 3  # in one update, which bounds both its cost and how far a joint can jump
_DETOUR_PACE = 0.05  # metres an update
_SEARCH_STEPS = 5  # in one update
_SAME_PLACE = 0.03  # metres; a detour still serves a target that has moved less
_CLOSE_WHILE_MOVING = 3 * ARRIVED
_STUCK_UPDATES = 2  # with no progress, before a detour is looked for


class Follower:
    def __init__(self, reach: Reach, state: State) -> None:
        self.reach = reach
        self.state = state
        self.settled = False  # there is nothing more to do until a target moves
        self._search: Work[list[State]] | None = None
        self._searched_for: Array | None = None  # the targets' positions
        self._detour: list[State] = []
        self._way_out: list[State] = []
        self.clear: State | None = None  # at the end of that
        self._idle_updates = 0
        self._least_left = np.full(2, np.inf)

    @property
    def is_on_detour(self) -> bool:
        return bool(self._search or self._detour)

    def leave_for(self, clear: State) -> None:
        """Out of whatever a limb is in, at a detour's pace."""
        start, body = self.state.posture, self.reach.body
        updates = math.ceil(path_lengths([start, clear.posture])[-1] / (_DETOUR_PACE * body.metre))
        change = body.difference(start, clear.posture)
        on_the_way = [body.changed(start, share * change) for share in np.linspace(0, 1, updates + 1)[1:-1]]
        self._way_out = [*map(self.reach.ik.state, on_the_way)]
        self.clear = clear

    @property
    def is_leaving(self) -> bool:
        return self.clear is not None

    def _start_detour(self, found: list[State]) -> None:
        postures = [state.posture for state in (self.state, *found)]
        updates = math.ceil(path_lengths(postures)[-1] / (_DETOUR_PACE * self.reach.body.metre))
        self._detour = [found[max(index - 1, 0)] for index in paced(postures, updates)]
        self._idle_updates = 0

    def _search_on(self, targets: Targets) -> None:
        if self._searched_for is None:
            self._search = self.reach.detour(self.state, targets)
            self._searched_for = np.array([target.position for target in targets])
        try:
            for _ in range(_SEARCH_STEPS):
                if self._search:
                    next(self._search)
        except StopIteration as done:
            self._search = None
            if done.value:
                self._start_detour(done.value)
        self.settled = not self.is_on_detour

    def _drop_stale_detour(self, targets: Targets) -> None:
        if self._searched_for is None:
            return
        positions = np.array([target.position for target in targets])
        if np.abs(positions - self._searched_for).max() > _SAME_PLACE * self.reach.body.metre:
            self._search = None
            self._searched_for = None
            self._detour = []

    def _left_to_go(self, targets: Targets) -> Array:
        """To the targets, and to the planned posture."""
        plan = self.reach.aim(targets)
        return np.array([self.reach.errors(self.state, targets).sum(), self.reach.off_plan(self.state, plan)])

    def _go_straight(self, targets: Targets, moved: bool) -> None:
        if moved:
            self.state = self.reach.straight(self.state, targets, STEPS, _CLOSE_WHILE_MOVING, settles=False)
            self._least_left = np.full(2, np.inf)
            return
        self._least_left = np.minimum(self._least_left, self._left_to_go(targets))
        self.state = self.reach.straight(self.state, targets, STEPS)
        if (self._left_to_go(targets) > self._least_left - ARRIVED).all():
            self._idle_updates += 1

    def advance(self, targets: Targets, moved: bool) -> None:
        """Goes straight while that helps. Once the targets rest, it looks for a detour, and walks it."""
        self._drop_stale_detour(targets)
        self.settled = False
        if moved:
            self._idle_updates = 0
        if self._way_out:
            self.state = self._way_out.pop(0)
            return
        if self.clear is not None:
            self.state, self.clear = self.clear, None
        if self._detour:
            self.state = self._detour.pop(0)
        elif self._search or self._idle_updates >= _STUCK_UPDATES:
            self._search_on(targets)
        else:
            self._go_straight(targets, moved)
