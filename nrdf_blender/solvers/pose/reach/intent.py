"""What the animator has asked of a body since they last posed it in any other way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ....body.articulation import Posture
from ....geometry.matrices import Array, length
from ...ik.costs import Joining
from ...ik.tasks.frame import FrameTask


@dataclass(eq=False)
class Intent:
    home: Posture  # their own pose, to which every change is applied
    joining: Joining = Joining.LIMB  # the most that has moved, and may have to move back
    may_balance: bool = True  # not in a frame of a walk
    travel: dict[int, float] = field(default_factory=dict)  # how far each joint's target has gone, in metres
    _places: dict[int, Array] = field(default_factory=dict)

    def follow(self, targets: Sequence[FrameTask], metre: float) -> None:
        for target in targets:
            last = self._places.get(target.joint, self.home.points[target.joint])
            step = float(length(target.position - last)) / metre
            self.travel[target.joint] = self.travel.get(target.joint, 0.0) + step
            self._places[target.joint] = target.position
