"""Finds one way out for a limb over an interval of frames: the shortest exit that is clear throughout.

An exit is a direction in the limb's joint space (see `pose.exits`). A distance along it is in metres that the
limb moves. The depth of an overlap is the shortest distance that clears its frame, by whichever exit.
"""

import itertools

import numpy as np

from ....collision.posed_body import PosedBody
from ....geometry.matrices import Array, matrix_to_rotvec, transposed
from ....priors.field import JointField
from ....work import finish
from ...pose.depenetration import clearing_limb, no_less_plausible
from ...pose.exits import LADDER, Exit, exits
from .overlap_kinds import Allowance

_PROBE_COUNT = 7  # frames on which exits are compared
_SHARES = (0.75, 0.5, 0.25)  # of the distance that clears them all, which a frame may get by with
_MARGIN = 1.1  # times a distance that is clear


class WayOut:
    """An `index` counts the frames of the interval."""

    def __init__(
        self, field: JointField, bodies: list[PosedBody], poses: Array, limb: int, movable: set[int]
    ) -> None:
        self._field = field
        self._bodies = bodies
        self._poses = poses
        self._limb = limb
        self._movable = movable
        self._chain = bodies[0].pairs.limbs[limb]
        spread = np.unique(np.linspace(0, len(poses) - 1, _PROBE_COUNT).astype(int))
        self._probes = sorted(spread.tolist(), key=lambda index: abs(index - len(poses) // 2))
        self._known: dict[tuple[Exit, int, float], bool] = {}

    def find(self, allowance: Allowance) -> tuple[Array, Array] | None:
        """The clear poses and the exit's directions, if there is one in proportion to the overlap's depth."""
        first_choice = self._ik_exit(allowance.max_move)
        if first_choice is None:  # it has tried the other exits too
            return None
        holds_a_prop = self._bodies[0].holds_a_prop(self._limb)
        candidates = [first_choice, *exits(self._field.tree, self._poses, self._limb, holds_a_prop)]
        depth = self._depth(candidates, allowance.max_move)
        if depth is None:
            return None
        distances = [distance for distance in LADDER if depth <= distance <= allowance.move_for(depth)]
        for distance, candidate in itertools.product(distances, candidates):
            if candidate.reaches(distance) and self._serves(candidate, distance):
                needs = [self._needed(candidate, index, distance) for index in range(len(self._poses))]
                return np.array([candidate.at(*need) for need in enumerate(needs)]), candidate.rotvecs
        return None

    def _ik_exit(self, furthest: float) -> Exit | None:
        """The one that the collision-free IK finds for the middle frame. Others may need it twice as long."""
        middle = self._probes[0]
        pose = self._poses[middle]
        body = self._bodies[middle]
        clearing = clearing_limb(self._field, body, pose, self._limb, self._movable, furthest=furthest)
        solved = finish(clearing)
        if solved is None:
            return None
        rotvecs = 2 * matrix_to_rotvec(transposed(pose[self._chain]) @ solved[self._chain])
        return Exit(self._field.tree, self._poses, self._chain, np.tile(rotvecs, (len(self._poses), 1, 1)))

    def _depth(self, candidates: list[Exit], furthest: float) -> float | None:
        """Of the deepest probed frame, as a distance of `LADDER`. None if one has no exit within `furthest`."""
        remaining = list(self._probes)
        for distance in itertools.takewhile(lambda distance: distance <= furthest, LADDER):
            reaching = [candidate for candidate in candidates if candidate.reaches(distance)]
            while any(self._is_clear(candidate, remaining[0], distance) for candidate in reaching):
                remaining.pop(0)
                if not remaining:
                    return distance
        return None

    def _serves(self, candidate: Exit, distance: float) -> bool:
        if not all(self._is_clear(candidate, index, distance) for index in self._probes):
            return False
        moved = np.array([candidate.at(index, distance) for index in self._probes])
        return no_less_plausible(self._field, self._poses[self._probes], moved)

    def _needed(self, candidate: Exit, index: int, distance: float) -> float:
        clear = itertools.takewhile(lambda share: self._is_clear(candidate, index, share * distance), _SHARES)
        return _MARGIN * distance * min(clear, default=1)

    def _is_clear(self, candidate: Exit, index: int, distance: float) -> bool:
        key = candidate, index, distance
        if key not in self._known:
            self._known[key] = self._bodies[index].is_clear(candidate.at(index, distance), self._limb)
        return self._known[key]
