"""Suggested and completed poses for a character and its targets."""

import numpy as np

from ...body.human import HUMAN, part
from ...errors import NrdfError
from ...geometry.matrices import Array, length
from ...scene.armature.driving import Change
from ...scene.character.floor import floors_of
from ...solvers.ik.collision_free import Goal
from ...solvers.pose.reach import MET
from ...solvers.pose.suggestion import CARRYING, Suggester
from ..generate.generator import Generator
from ..generate.idea import Idea
from ..reach.reach import goals_of, solve_reach

_STEP_DOWN = 0.6  # metres; a character that stands further above any floor is on something else


def _floor(generator: Generator, goals: list[Goal]) -> float:
    """A body that hangs from its targets does not take the floor up with it."""
    if generator.character.armature.nrdf.use_floor:
        return generator.floor
    climbs = any(goal.joint in CARRYING for goal in goals)
    drops = [(generator.floor - level) / generator.metre for level in floors_of(generator.character)]
    drop = next((drop for drop in drops if drop > -0.1 and (climbs or drop < _STEP_DOWN)), 0)
    return generator.floor - drop * generator.metre


def _held_ends(generator: Generator, free: frozenset[int]) -> list[Goal]:
    """Bones that are not selected stay where they are, even below one that is. Toes go with their foot."""
    start, mapped = generator.start, generator.character.binding.mapped
    below = [j for j in mapped if j not in free and HUMAN.parents[j] in free and part(HUMAN.names[j]) != "foot"]
    return [Goal(joint, start.points[joint], start.rotations[joint]) for joint in below]


class Suggestions:
    def __init__(self, generator: Generator, only_selected: bool) -> None:
        self.generator, self.field, self.free = (
            generator,
            generator.character.field(),
            generator.free(only_selected),
        )
        moved = generator.posed_body.body.moved_by[:, list(self.free)].any(1)
        self.targets = [goal for goal in goals_of(generator.character) if moved[goal.joint]]
        ends = [g for g in _held_ends(generator, self.free) if g.joint not in {t.joint for t in self.targets}]
        self.goals = self.targets + ends * only_selected
        # An end keeps its orientation by turning against the bone above it.
        self.free |= {goal.joint for goal in self.goals} & generator.character.movable() - {0}

    def ideas(self, seed: int, count: int) -> list[Idea]:
        generator = self.generator
        proposer, floor = generator.proposer(self.field, generator.axes), _floor(generator, self.goals)
        found = Suggester(self.field, proposer, generator.posed_body, floor, self.free, self.goals).suggest(
            seed, count
        )
        if not found:
            raise NrdfError(
                "No pose stays out of the body and the obstacles. Move the targets, or free more bones"
            )
        return [Idea(own.posture.pose, self.free, own.posture.points[0]) for own in found]

    def apply(self, idea: Idea) -> tuple[list[Change], Array]:
        """Returns what changed, and the distance left to each target in metres of an adult."""
        generator, character = self.generator, self.generator.character

        def off(points: Array) -> Array:
            return np.array([length(g.point - points[g.joint]) for g in self.targets]) / generator.metre

        changed = generator.apply(idea)
        # A control rig takes a pose only roughly.
        if (off(character.points()) > np.maximum(MET, off(generator.placed(idea).points) + 0.003)).any():
            changed += solve_reach(character, self.field, self.targets)[0]
        return changed, off(character.points())
