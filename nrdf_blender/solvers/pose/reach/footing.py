"""Feet that no target steers stay where they stand."""

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Articulation, Posture
from ....body.human import HUMAN
from ....collision.pairs import collision_pairs
from ....geometry.matrices import Array
from ...ik.constraints.height_range import HeightRange
from ...ik.tasks.frame import FrameTask

_PLANTED_WEIGHT = 6.0
_HIGHEST_HEEL = 0.075  # metres


@dataclass(frozen=True, eq=False)
class Footing:
    feet: list[int]
    tasks: list[FrameTask]
    heels: list[HeightRange]

    @staticmethod
    def of(body: Articulation, home: Posture, targeted: Set[int], costs: Array, up: Array | None) -> "Footing":
        """For the feet that `costs` could move. One whose toes can bend is held by them, and its heel may lift."""
        tree = body.tree
        steered = set(targeted)
        if tree != HUMAN:
            steered.update(branch[-1] for branch in tree.branches if targeted & set(branch))
        turns = np.isfinite(costs[:-3]).reshape(-1, 3).any(1)
        moves = (body.moved_by[:-1] @ turns > 0) | np.isfinite(costs[-1])
        feet = [leg[2] for leg in collision_pairs(tree).legs if moves[leg[2]] and leg[2] not in steered]

        tasks = []
        heels = []
        for foot in feet:
            held = foot
            if tree == HUMAN and up is not None and turns[toe := tree.children(foot)[0]]:
                held = toe
                height = float(home.points[foot] @ up)
                heels.append(HeightRange(foot, up, height, height + _HIGHEST_HEEL * body.metre))
            tasks.append(FrameTask(held, home.points[held], home.rotations[held], _PLANTED_WEIGHT))
        return Footing(feet, tasks, heels)
