"""Suggested and completed poses for a character and its targets."""

import numpy as np

from ...body.human import HUMAN, part
from ...body.kinds import KINDS, may_be
from ...errors import NrdfError
from ...geometry.matrices import Array
from ...scene.armature.driving import Change
from ...scene.character.floor import floors_of
from ...scene.posing.generator import Generator
from ...scene.posing.idea import Idea
from ...scene.posing.reach import TAKEN, distances, solve_reach, tasks_of
from ...solvers.ik.tasks.frame import FrameTask
from ...solvers.ik.tasks.look_at import LookAtTask, without_looks
from ...solvers.pose.grounding import ANKLES
from ...solvers.pose.reach.reach import MET
from ...solvers.pose.seating import find_seat
from ...solvers.pose.sketching import CARRYING
from ...solvers.pose.suggestion import Suggester
from ...work import Work

_STEP_DOWN = 0.6  # metres; a character that stands further above any floor is on something else
_OVER_THE_SEAT = 0.03  # metres, since no thigh of a suggestion may be in it
_SUNK = 0.1  # metres by which a character may stand below its floor


def _floor(generator: Generator, tasks: list[FrameTask]) -> float:
    """A body that hangs from its targets does not take the floor up with it."""
    if generator.character.armature.nrdf.use_floor:
        return generator.floor
    climbs = any(task.joint in CARRYING for task in tasks)
    for level in floors_of(generator.character):
        drop = (generator.floor - level) / generator.metre
        if drop > -_SUNK and (climbs or drop < _STEP_DOWN):
            return level
    return generator.floor


def _held_ends(generator: Generator, free: frozenset[int]) -> list[FrameTask]:
    """Bones that are not selected stay where they are, even below one that is. Toes go with their foot."""
    start = generator.start
    return [
        FrameTask(joint, start.points[joint], start.rotations[joint])
        for joint in generator.character.binding.mapped
        if joint not in free and HUMAN.parents[joint] in free and part(HUMAN.names[joint]) != "foot"
    ]


class Suggestions:
    def __init__(self, generator: Generator, only_selected: bool) -> None:
        character = generator.character
        self.generator = generator
        self.field = character.field()
        self.free = generator.free(only_selected)

        can_move = generator.posed_body.body.moved_by[:, list(self.free)].any(1)
        self.targets = [task for task in tasks_of(character) if can_move[task.joint]]
        self.tasks = without_looks(self.targets)
        if only_selected:
            targeted = {task.joint for task in self.tasks}
            self.tasks += [task for task in _held_ends(generator, self.free) if task.joint not in targeted]
        # An end keeps its orientation by turning against the bone above it.
        self.free |= {task.joint for task in self.tasks} & (character.movable() - {0})

    def _on_a_seat(self, floor: float, seed: int) -> list[FrameTask]:
        """The pelvis and the feet of a pose that sits on the set's, unless the animator has placed any of them."""
        generator = self.generator
        if generator.kind != "SIT" or 0 not in self.free or any(task.joint in CARRYING for task in self.tasks):
            return []
        if not find_seat(generator.posed_body, generator.axes, floor):
            return []
        sitting = generator.placed(generator.ideas(seed, 1, only_selected=False, fingers=False)[0])
        pelvis = sitting.points[0] + _OVER_THE_SEAT * generator.metre * generator.up
        return [FrameTask(0, pelvis), *(FrameTask(ankle, sitting.points[ankle]) for ankle in ANKLES)]

    def ideas(self, seed: int, count: int) -> Work[list[Idea]]:
        generator = self.generator
        proposer = generator.proposer(self.field, generator.axes)
        floor = _floor(generator, self.tasks)
        tasks = self.tasks + self._on_a_seat(floor, seed)
        balances = generator.character.armature.nrdf.balance
        suggester = Suggester(
            self.field, proposer, generator.posed_body, floor, self.free, tasks, balances, generator.kind
        )
        postures = [suggestion.posture for suggestion in (yield from suggester.suggesting(seed, count))]
        if not postures:
            raise NrdfError(
                "No pose stays out of the body and the obstacles. Move the targets, or free more bones"
            )
        return [Idea(posture.pose, self.free, posture.points[0]) for posture in postures]

    def of_another_kind(self, ideas: list[Idea]) -> str:
        """A warning, if the targets leave none of the kind that was asked for."""
        generator = self.generator
        if any(
            may_be(generator.kind, generator.placed(idea).points @ generator.axes / generator.metre)
            for idea in ideas
        ):
            return ""
        return f"No {KINDS[generator.kind].lower()} pose meets the targets, so these are the nearest"

    def apply(self, idea: Idea) -> Work[tuple[list[Change], Array]]:
        """Returns what changed, and the distance left to each target in metres of an adult."""
        character = self.generator.character
        changed = self.generator.apply(idea)
        expected = distances(character, self.targets, self.generator.placed(idea).points)
        found = distances(character, self.targets, character.points())
        has_strayed = (found > np.maximum(MET, expected + TAKEN)).any()  # a control rig takes a pose only roughly
        if has_strayed or any(isinstance(task, LookAtTask) for task in self.targets):
            changed += (yield from solve_reach(character, self.field, self.targets))[0]
        return changed, distances(character, self.targets, character.points())
