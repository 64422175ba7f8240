"""The path over the floor that a game engine would move a character along."""

import numpy as np

from ....body.human import HIPS
from ....geometry.matrices import Array
from ...curves.smoothing import Smoother
from ...take.motion import Motion

_SMOOTHING = 0.3  # seconds; the sway of the hips within a stride is quicker, and stays with the body


def travel_of(motion: Motion) -> Array:
    """(frames, 3), level. It starts and ends under the hips, so a cycle without it closes."""
    hips = motion.points[:, HIPS].mean(1) * (1, 0, 1)
    path = Smoother(motion.times).solve(hips, np.ones(len(motion)), (2, (_SMOOTHING / motion.step) ** 4))
    sway = hips - path
    return path + np.linspace(sway[0], sway[-1], len(motion))
