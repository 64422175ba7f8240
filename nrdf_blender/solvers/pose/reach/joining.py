"""How much of a human's body its targets need: the limb alone, then the collar and the spine, then the hips."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....body.articulation import Posture
from ....body.human import HUMAN, LIMBS, SPINE
from ....geometry.matrices import Array, Y, length
from ...ik.costs import Joining
from ...ik.tasks.frame import FrameTask
from ...ik.tasks.look_at import LookAtTask
from .gaze import look_angles

_EASY_REACH = 0.99  # of an arm's length
_CHEST = HUMAN.index("spine3")
# Each part starts to join at the first of two distances in metres, and has fully joined at the second.
_COLLAR_BY_HEIGHT = (0.03, 0.35)  # of a hand above its shoulder
_COLLAR_BY_EXCESS, _SPINE_BY_EXCESS, _HIPS_BY_EXCESS = (0.0, 0.1), (0.0, 0.25), (0.04, 0.45)  # past easy reach
_BODY_BY_LEG = (0.02, 0.4)  # of a foot or a knee from where it was
_TRUNK_LEVER = 0.3  # metres that a radian of the pelvis or the head counts for
_BYSTANDERS = (0.05, 0.42)  # of either, or past easy reach; they have far to go, so they go slowly
_HIPS_BY_LOOK = (1.2, 2.4)  # the same, in radians that a look turns
_BODY_BY_TRUNK = (0.001, 0.12)  # the same, of the pelvis or the head


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


@dataclass(frozen=True)
class Need:
    """The share of the predicted change that each part makes, from 0 to 1."""

    collars: dict[int, float]
    spine: float
    hips: float
    excess: float  # metres by which a hand's target is past easy reach
    moved: float  # metres that any other target is from where its joint was

    @property
    def bystanders(self) -> float:
        """The share of an arm or a head that has no target, and has not been posed."""
        return _ramp(max(self.excess, self.moved), _BYSTANDERS)

    @property
    def joining(self) -> Joining:
        if self.hips:
            return Joining.WHOLE
        return Joining.TRUNK if self.spine or any(self.collars.values()) else Joining.LIMB

    def shares(self) -> Array:
        """(joints,). What is neither collar nor spine goes with the hips."""
        shares = np.full(len(HUMAN), self.hips)
        shares[[HUMAN.index(name) for name in SPINE]] = self.spine
        for collar, share in self.collars.items():
            shares[collar] = max(share, self.spine)
        return shares


def _past_easy_reach(home: Posture, arm: list[int], target: FrameTask) -> float:
    """In the rig's units. A hand that is posed further out needs no help to stay there."""
    bones = home.points[arm[: arm.index(target.joint) + 1]]
    easy = max(_EASY_REACH * length(np.diff(bones, axis=0)).sum(), length(bones[-1] - bones[0]))
    return float(length(target.position - bones[0]) - easy)


def need_of(home: Posture, targets: Sequence[FrameTask], metre: float) -> Need:
    collars: dict[int, float] = {}
    spine = 0.0
    hips = 0.0
    most_excess = 0.0
    most_moved = 0.0
    for target in targets:
        if isinstance(target, LookAtTask):
            hips = max(hips, _ramp(abs(look_angles(home, target)[0]), _HIPS_BY_LOOK))
            continue
        arm = next((arm for arm in LIMBS[2:] if target.joint in arm), None)
        if arm is None:
            is_on_leg = any(target.joint in leg for leg in LIMBS[:2])
            moved = float(length(target.position - home.points[target.joint])) / metre
            if not is_on_leg:
                moved += _TRUNK_LEVER * float(length(target.rotation_error(home)))
            share = _ramp(moved, _BODY_BY_LEG if is_on_leg else _BODY_BY_TRUNK)
            spine = max(spine, share)
            hips = max(hips, share)
            most_moved = max(most_moved, moved)
            continue

        excess = _past_easy_reach(home, arm, target) / metre
        chest_up = home.rotations[_CHEST] @ Y
        raised = [
            (point - home.points[arm[0]]) @ chest_up / metre
            for point in (target.position, home.points[target.joint])
        ]
        collar = HUMAN.parents[arm[0]]
        lift = abs(_ramp(raised[0], _COLLAR_BY_HEIGHT) - _ramp(raised[1], _COLLAR_BY_HEIGHT))
        collars[collar] = max(collars.get(collar, 0.0), lift, _ramp(excess, _COLLAR_BY_EXCESS))
        spine = max(spine, _ramp(excess, _SPINE_BY_EXCESS))
        hips = max(hips, _ramp(excess, _HIPS_BY_EXCESS))
        most_excess = max(most_excess, excess)
    return Need(collars, spine, hips, most_excess, most_moved)
