"""A human body at one time, and which of its limbs are in something."""

from dataclasses import dataclass

import numpy as np

from ..body.articulation import Articulation, Posture
from ..body.human import HUMAN, LIMBS
from ..body.matrices import Array
from .contacts import BURIED, STILL, Collider, Crossings
from .human import SEPARATED

_EVERY_JOINT = np.ones(len(HUMAN), bool)
_LOWER = [set(SEPARATED[limb][0]) for limb in range(len(LIMBS))]  # each limb from its knee or elbow down
_ANY_LOWER = set().union(*_LOWER)


@dataclass(frozen=True, eq=False)
class Moment:
    body: Articulation
    collider: Collider
    excused: Crossings = frozenset()  # overlaps that belong to the character, or that the animator keyed

    def posture(self, pose: Array) -> Posture:
        return self.body.posture(pose, self.body.start.points[0])

    def is_buried(self, posture: Posture, limb: int) -> bool:
        return self.collider.winding(posture.frames, limb, posture.points[LIMBS[limb][1:]].mean(0)) > BURIED

    def blames(self, crossings: Crossings, limb: int) -> bool:
        """A foot on the floor or a thigh on a seat is the animator's contact, and no fault."""
        for own, other in crossings - self.excused:
            if other == STILL and limb >= 2 and own in LIMBS[limb]:
                return True
            if other != STILL and own in _ANY_LOWER and _LOWER[limb] & {own, other}:
                return True
        return False

    def is_clear(self, pose: Array, limb: int) -> bool:
        posture = self.posture(pose)
        middle, end = posture.points[LIMBS[limb][1:]]
        if any(
            self.collider.winding(posture.frames, limb, middle + share * (end - middle)) > BURIED
            for share in (0.5, 1)
        ):
            return False
        moving = self.body.moved_by[:-1, LIMBS[limb][0]] > 0
        crossings = self.collider.probe(posture.frames, moving).crossings
        return not self.blames(crossings, limb)

    def crossings(self) -> Crossings:
        return self.collider.probe(self.body.start.frames, _EVERY_JOINT).crossings

    def stuck(self, pose: Array) -> list[int]:
        """The limbs that are in something, arms first."""
        posture = self.posture(pose)
        crossings = self.collider.probe(posture.frames, _EVERY_JOINT).crossings
        limbs = range(len(LIMBS) - 1, -1, -1)
        return [limb for limb in limbs if self.blames(crossings, limb) or self.is_buried(posture, limb)]
