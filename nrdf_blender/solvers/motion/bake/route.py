"""Finds the way that a reach takes over a range of frames: on which side of everything each limb passes.

Each frame starts from its own animation, changed as the frame before was. A detour is found only once the limb
is stuck, so the stuck frames are then done again along it.
"""

import math

import numpy as np

from ....body.articulation import Posture
from ....collision.collider import Proximities
from ....geometry.matrices import Array, length
from ....work import finish
from ...ik.collision_free import State
from ...ik.tasks.frame import FrameTask
from ...pose.reach.following import STEPS
from ...pose.reach.reach import MET, Reach, Targets
from ...pose.reach.routes import paced, path_lengths

_DETOUR_SPEED = 2.0  # metres a second
_LETTING_GO = 0.3  # the share of its change that a limb gives up in each frame, once its target has faded out
_SEARCH_AGAIN = 0.08  # metres that a target moves before a detour is looked for again
_STUCK = 3 * MET
_STEP_LENGTH = 0.02  # metres; a stuck limb gets one more step for each of these that its target moves


def _furthest_move(before: Array, after: Array) -> float | None:
    """None if the targets are not the same ones."""
    return float(length(after - before).max()) if len(before) == len(after) else None


class Route:
    """Call `start` and then `solve` for `frame`, until that is past the last. It may go back."""

    def __init__(self, frames: int, rate: float) -> None:
        self.postures: list[Posture] = []
        self.targets: dict[int, list[FrameTask]] = {}  # by frame
        self.proximities: dict[int, list[Proximities]] = {}  # by frame
        self.distances = np.zeros(frames)  # the worst that is left in each frame, in metres
        self._rate = math.ceil(rate)
        self._animated: dict[int, Posture] = {}
        self._detour: list[Posture] = []
        self._last_positions = np.zeros((0, 3))
        self._searched_positions = np.zeros((0, 3))
        self._no_search_until = 0  # a frame

    @property
    def frame(self) -> int:
        return len(self.postures)

    def start(self, reach: Reach, strength: float) -> Posture:
        """Where to solve from. `strength` is how far the strongest target has faded in."""
        body = reach.body
        self._animated[self.frame] = body.start
        if self._detour:
            change = body.difference(body.start, self._detour[0])
        elif self.postures:
            kept = 1 - _LETTING_GO * (1 - strength)
            change = kept * body.difference(self._animated[self.frame - 1], self.postures[-1])
        else:
            return body.start
        return body.changed(body.start, change * reach.ik.free)

    def _max_steps(self, reach: Reach, positions: Array) -> int | None:
        """A limb that has fallen behind catches up at a bounded speed."""
        if self.distances[self.frame - 1] < MET:
            return None
        moved = _furthest_move(self._last_positions, positions) or 0
        return STEPS + math.ceil(moved / (_STEP_LENGTH * reach.body.metre))

    def _should_search(self, frame: int, reach: Reach, positions: Array) -> bool:
        if self.distances[frame] <= _STUCK or frame <= self._no_search_until:
            return False
        moved = _furthest_move(self._searched_positions, positions)
        return moved is None or moved > _SEARCH_AGAIN * reach.body.metre or frame == len(self.distances) - 1

    def _redo_along(self, path: list[State], frame: int, metre: float) -> None:
        """From the last frame on which the targets were met, but from no more than a second ago."""
        met = np.flatnonzero(self.distances[:frame] < MET)
        first = max(1, frame - self._rate, met.max(initial=0) + 1)
        whole = [*self.postures[first - 1 :], *(state.posture for state in path)]
        seconds = path_lengths(whole)[-1] / (_DETOUR_SPEED * metre)
        count = max(frame + 1 - first, math.ceil(seconds * self._rate))
        self._detour = [whole[index] for index in paced(whole, count)]
        self._no_search_until = first + count
        del self.postures[first:]

    def solve(self, reach: Reach, state: State, targets: Targets) -> None:
        frame = self.frame
        positions = np.array([target.position for target in targets])
        is_on_detour = bool(self._detour)
        if is_on_detour:
            del self._detour[0]
        elif frame == 0:
            state = reach.solve(state, targets)
        else:
            state = reach.straight(state, targets, self._max_steps(reach, positions), settles=False)
        self.postures.append(state.posture)
        self.targets[frame] = list(targets)
        self.proximities[frame] = state.proximities
        self.distances[frame] = reach.distances(state, targets).max()
        self._last_positions = positions

        if not is_on_detour and self._should_search(frame, reach, positions):
            self._searched_positions = positions
            self._no_search_until = frame
            path = finish(reach.detour(reach.straight(state, targets), targets))
            if path:
                self._redo_along(path, frame, reach.body.metre)
