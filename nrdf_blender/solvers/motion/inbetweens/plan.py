"""Where the feet and the body should be. Steps and jumps fill it in, and the solver then follows it."""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Mask
from ...take.motion import Motion


@dataclass(frozen=True, eq=False)
class FootPlan:
    positions: Array  # (frames, feet, 3): of the ankles
    rotations: Array  # (frames, feet, 3, 3)
    shifts: Array  # (frames, 3): of the whole body
    airborne: Mask  # (frames,)

    @staticmethod
    def of(motion: Motion) -> "FootPlan":
        feet = motion.transforms[:, motion.feet]
        shifts, airborne = np.zeros((len(motion), 3)), np.zeros(len(motion), bool)
        return FootPlan(feet[..., :3, 3].copy(), feet[..., :3, :3].copy(), shifts, airborne)
