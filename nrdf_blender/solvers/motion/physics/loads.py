"""Props with a weight: when the body bears them, and what that asks of its hands."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.human import HUMAN
from ....body.inertia import PointMasses
from ....geometry.matrices import Array, Y, apply, length, transposed
from ...take.contacts import Touch
from ...take.ground import Terrain
from ...take.motion import Motion
from ...take.tasks.contact import FIRM
from ..contacts.ground import fading
from .bearing import WRISTS, level_under

_IN_HAND = (0.15, 0.22)  # metres from a wrist to the prop's box
_RESTING = (0.01, 0.03)  # metres above what it lies on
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


def with_loads(
    motion: Motion, masses: PointMasses, loads: Sequence[Load], floor: float, terrain: Terrain | None
) -> tuple[PointMasses, Array, list[Touch]]:
    """Also returns how firmly each joint stays where it is, (frames, joints), and the hands that stay together."""
    staying, touches = np.zeros(motion.points.shape[:2]), []
    for load in loads:
        wrists = WRISTS if motion.tree == HUMAN else []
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
            staying[:, joint] = np.maximum(staying[:, joint], hold * (1 if load.joint is None else rests))
            if load.joint not in (None, joint):
                apart = motion.points[:, joint] - motion.points[:, load.joint]
                touches.append(Touch(joint, load.joint, apart, FIRM * hold))
    return masses, staying, touches
