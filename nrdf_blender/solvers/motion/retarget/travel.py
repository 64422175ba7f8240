"""The path over the floor that a game engine would move a character along."""

import numpy as np

from ....body.human import HIPS
from ....geometry.matrices import Array
from ...curves.banded import Term, fit_curve
from ...take.motion import Motion

_SMOOTHING = 0.3  # seconds; the sway of the hips within a stride is quicker, and stays with the body


def travel_of(motion: Motion) -> Array:
    """(frames, 3), level. It starts and ends under the hips, so a cycle without it closes."""
    hips = motion.points[:, HIPS].mean(1) * (1, 0, 1)
    terms = [Term(0, 1.0, hips), Term(2, (_SMOOTHING / motion.step) ** 4)]
    path = fit_curve(len(motion), 3, terms)
    sway = hips - path
    return path + np.linspace(sway[0], sway[-1], len(motion))
