"""A body at one time, and which of its limbs are in something."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..body.articulation import Articulation, Posture
from ..geometry.matrices import Array
from .collider import BURIED, STILL, Collider, Crossings
from .pairs import CollisionPairs, collision_pairs


@dataclass(frozen=True, eq=False)
class PosedBody:
    body: Articulation
    collider: Collider
    excused: Crossings = frozenset()  # overlaps that belong to the character, or that the animator keyed

    @cached_property
    def pairs(self) -> CollisionPairs:
        return collision_pairs(self.body.tree)

    def posture(self, pose: Array) -> Posture:
        return self.body.posture(pose, self.body.start.points[0])

    def is_buried(self, posture: Posture, limb: int) -> bool:
        return (
            self.collider.winding(posture.frames, limb, posture.points[self.pairs.limbs[limb][1:]].mean(0))
            > BURIED
        )

    def blames(self, crossings: Crossings, limb: int) -> bool:
        """A foot on the floor or a thigh on a seat is the animator's contact, and no fault."""
        limbs, pairs, legs = self.pairs
        for own, other in crossings - self.excused:
            if other == STILL and limbs[limb] not in legs and own in limbs[limb]:
                return True
            lower = any(own in pair[0] for pair in pairs[: len(limbs)])
            if other != STILL and lower and (own in pairs[limb][0] or other in pairs[limb][0]):
                return True
        return False

    def is_clear(self, pose: Array, limb: int) -> bool:
        posture, joints = self.posture(pose), self.pairs.limbs[limb]
        middle, end = posture.points[joints[1:]]
        if any(self.collider.winding(posture.frames, limb, point) > BURIED for point in ((middle + end) / 2, end)):
            return False
        return not self.blames(
            self.collider.probe(posture.frames, self.body.moved_by[:-1, joints[0]] > 0).crossings, limb
        )

    def crossings(self, posture: Posture | None = None) -> Crossings:
        return self.collider.probe(
            (posture or self.body.start).frames, np.ones(len(self.body.tree), bool)
        ).crossings

    def stuck(self, pose: Array) -> list[int]:
        """The limbs that are in something, arms first."""
        crossings = self.crossings(posture := self.posture(pose))
        limbs = reversed(range(len(self.pairs.limbs)))
        return [limb for limb in limbs if self.blames(crossings, limb) or self.is_buried(posture, limb)]
