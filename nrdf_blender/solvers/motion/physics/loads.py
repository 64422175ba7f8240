"""Props with a weight: when the body bears them, and what that asks of its hands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....body.human import HUMAN
from ....body.inertia import PointMasses
from ....geometry.matrices import Array, Y, apply, length, transposed
from ...take.contacts import Contacts, Touch
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.tasks.contact import FIRM, Touching
from ...take.tasks.dynamics import MassAt
from ...take.tasks.root import RootShift
from ...take.tasks.stay_near import KeepFacing
from ...take.terms import TakeTask
from ..contacts.ground import fading
from ..cycles import LEVEL
from .bearing import WRISTS, level_under

_IN_HAND = (0.15, 0.22)  # metres from a wrist to the prop's box
_RESTING = (0.01, 0.03)  # metres above what it lies on
_NOTICED = 0.02  # of the body's mass
_LEANING, _HIPS, _LEVEL_LOAD = 3.0, 0.3, 0.3  # the costs of moving the centre of mass and the hips, and of a tilt
_TAKING_THE_WEIGHT = 0.1  # seconds


@dataclass(frozen=True, eq=False)
class Load:
    share: float  # of the body's mass
    boxes: Array  # (frames, 4, 4): from a cube between -1 and 1 to the prop's bounding box
    joint: int | None  # the one that it is fixed to, if it does not move by itself

    def rests(self, floor: float, terrain: Terrain | None) -> Array:
        """From 0 to 1 on each frame: how surely it lies on the floor or the set."""
        bottoms = self.boxes[:, :3, 3] - np.outer(np.abs(self.boxes[:, 1, :3]).sum(1), Y)
        return fading(bottoms[:, 1] - level_under(bottoms, floor, terrain), _RESTING)

    def gaps(self, points: Array) -> Array:
        """From a point on each frame."""
        axes, offsets = self.boxes[:, :3, :3], points - self.boxes[:, :3, 3]
        return length(offsets - apply(axes, apply(np.linalg.pinv(axes), offsets).clip(-1, 1)))


@dataclass(frozen=True, eq=False)
class Laden:
    masses: PointMasses  # of the body, and of what it has lifted
    holding: Array  # (frames, joints): how surely each has hold of a load
    staying: Array  # the same, of one that does not go with it
    touches: list[Touch]  # of a second hand on one that does


def laden(
    motion: Motion, masses: PointMasses, loads: Sequence[Load], floor: float, terrain: Terrain | None
) -> Laden:
    (holding, staying), touches = np.zeros((2, *motion.points.shape[:2])), []
    wrists = WRISTS if motion.tree == HUMAN else []
    for load in loads:
        holds = {wrist: fading(load.gaps(motion.points[:, wrist]), _IN_HAND) for wrist in wrists}
        if load.joint is not None:
            holds[load.joint] = np.ones(len(motion))
        hands = np.maximum(1, np.sum(list(holds.values()), 0))
        rests = load.rests(floor, terrain)
        lifted = (2 * motion.smoothed(1 - rests, _TAKING_THE_WEIGHT)).clip(max=1)
        for joint, hold in holds.items():
            own = motion.transforms[:, joint]
            offsets = apply(transposed(own[:, :3, :3]), load.boxes[:, :3, 3] - own[:, :3, 3])
            masses = masses.holding(joint, offsets, load.share * lifted * hold / hands)
            holding[:, joint] = np.maximum(holding[:, joint], hold)
            staying[:, joint] = np.maximum(staying[:, joint], hold * (1 if load.joint is None else rests))
            if load.joint is not None and load.joint != joint:
                apart = motion.points[:, joint] - motion.points[:, load.joint]
                touches.append(Touch(joint, load.joint, apart, FIRM * hold))
    return Laden(masses, holding, staying, touches)


def against_the_load(motion: Motion, body: PointMasses, carried: Laden, strength: float) -> Iterator[TakeTask]:
    """The weight stays over the same part of the feet, for which the trunk leans. The load stays level."""
    extra = carried.masses.shares.sum(1) - 1 + np.zeros(len(motion))
    if carried.holding.any():
        comes_along = 1 - carried.staying.max(1)
        costs = np.outer(comes_along * extra / (extra + _NOTICED), LEVEL)
        before, unladen = carried.masses.centre(motion.transforms), body.centre(motion.transforms)
        yield MassAt(carried.masses, before + strength * (unladen - before), _LEANING * costs)
        yield RootShift(motion, 0, _HIPS * costs)
        yield Touching(Contacts([], np.zeros((len(motion) - 1, 0)), carried.touches))
    for joint in np.flatnonzero(carried.holding.any(0)).tolist():
        yield KeepFacing(motion, [joint], _LEVEL_LOAD * carried.holding[:, joint])
