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
        """`pose` (joints, 3, 3), with the root where it is."""
        return self.body.posture(pose, self.body.start.points[0])

    def holds_a_prop(self, limb: int) -> bool:
        return self.pairs.limbs[limb][2] in getattr(self.collider, "laden", ())

    def _is_inside(self, posture: Posture, limb: int, point: Array) -> bool:
        return self.collider.winding(posture.frames, limb, point) > BURIED

    def is_buried(self, posture: Posture, limb: int) -> bool:
        """Whether the middle of the forearm or shin is inside the body, where it may cross no skin at all."""
        _, middle, end = self.pairs.limbs[limb]
        return self._is_inside(posture, limb, posture.points[[middle, end]].mean(0))

    def blames(self, crossings: Crossings, limb: int) -> bool:
        """Whether any of the crossings is this limb's fault."""
        limbs, separated, legs = self.pairs
        chain = limbs[limb]
        lower_limbs = [lower_limb for lower_limb, _ in separated[: len(limbs)]]
        for joint, other in crossings - self.excused:
            if other == STILL:
                # A foot on the floor or a thigh on a seat is the animator's contact, and no fault.
                if joint in chain and chain not in legs:
                    return True
                continue
            involves_limb = joint in lower_limbs[limb] or other in lower_limbs[limb]
            if involves_limb and any(joint in lower_limb for lower_limb in lower_limbs):
                return True
        return False

    def is_clear(self, pose: Array, limb: int) -> bool:
        """Whether the limb is neither buried nor crossing anything."""
        posture = self.posture(pose)
        upper, _, end = self.pairs.limbs[limb]
        if self.is_buried(posture, limb) or self._is_inside(posture, limb, posture.points[end]):
            return False
        moving = self.body.moved_by[:-1, upper] > 0
        return not self.blames(self.collider.crossings(posture.frames, moving), limb)

    def crossings(self, posture: Posture | None = None) -> Crossings:
        """All of them, by default in the posture that the body starts in."""
        if posture is None:
            posture = self.body.start
        every_joint = np.ones(len(self.body.tree), bool)
        return self.collider.crossings(posture.frames, every_joint)

    def stuck(self, pose: Array, clear: Array | None = None) -> list[int]:
        """The limbs that penetrate something, arms first. What is as in a `clear` pose need not be looked at."""
        posture = self.posture(pose)
        turned = np.ones(len(pose), bool) if clear is None else (pose != clear).any((1, 2))
        moved = self.body.moved_by[:-1] @ turned > 0
        crossings = self.collider.crossings(posture.frames, moved | turned.all())
        return [
            limb
            for limb, chain in reversed(list(enumerate(self.pairs.limbs)))
            if self.blames(crossings, limb) or (moved[chain[2]] and self.is_buried(posture, limb))
        ]
