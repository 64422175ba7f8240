"""What the animator says about how to travel, as costs of the library's nodes."""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array
from .library import Clips, Gaits

_VARIETY = 0.06  # the most that a variation makes a clip cost, a second
_OTHER_GAIT, _OTHER_FOOT = 1.0, 3.0  # a second
_OUT_OF_PLACE = 10.0  # a second, of a leap where there is nothing to leap over


@dataclass(frozen=True)
class Choices:
    gait: str = "AUTO"  # or WALK, RUN, CROUCH or STRAFE
    lead: str = "AUTO"  # or LEFT or RIGHT
    variation: int = 0

    def tastes(self, clips: Clips) -> Array:
        """What each node's clip costs in this variation."""
        if not self.variation:
            return np.zeros(len(clips))
        return _VARIETY * np.random.default_rng(self.variation).random(clips.clip[-1] + 1)[clips.clip]

    def always(self, gaits: Gaits) -> Array:
        return self.tastes(gaits.clips) + gaits.reluctance + _OUT_OF_PLACE * gaits.clips.in_a_leap

    def under_way(self, clips: Clips) -> Array:
        return _OTHER_GAIT * (clips.is_running != (self.gait == "RUN")) * (self.gait in ("WALK", "RUN"))

    def setting_out(self, clips: Clips) -> Array:
        return _OTHER_FOOT * (clips.next_foot % 2 != (self.lead == "RIGHT")) * (self.lead != "AUTO")
