"""Solves a human's root path from its contacts: planted points stay still, and a body in the air falls freely.

The cost of each task is one over the square of how far off it usually is.
"""

from collections.abc import Sequence

import numpy as np

from ....geometry.matrices import Array, Mask
from ....work import Work
from ...take.motion import Motion
from ...take.solver import solve_take
from ...take.tasks.contact import Planted
from ...take.tasks.mass import Ballistic
from ...take.tasks.root import RootShift
from ...take.tasks.stay_near import held_but
from ...take.terms import TakeTask
from ..contacts.reading import PoseReading

_NETWORK_ERROR = 0.12  # metres a second
_CONTACT_ERROR = 3.0  # the same, at even odds that the point is planted
_DRIFT_CHANGE = 0.6  # metres a second squared, by which the correction's velocity changes
_FLIGHT_ERROR = np.array([0.3, 2.0, 0.3])  # the same; a character may be of any size, and so may its gravity


def root_shift(
    motion: Motion, reading: PoseReading, tasks: Sequence[TakeTask] = (), anchored: Mask | None = None
) -> Work[Array]:
    """(frames, 3), to add to the whole body. It is zero where `anchored`, or else in the first frame."""
    evidence: list[TakeTask] = [
        RootShift(motion, 1, _NETWORK_ERROR**-2, reading.correction),
        RootShift(motion, 2, _DRIFT_CHANGE**-2),
        Planted(reading.contacts, _CONTACT_ERROR**-2),
        Ballistic(reading.airborne**4, _FLIGHT_ERROR**-2),
    ]
    held = np.tile(held_but(motion, [], shifts=True), (len(motion), 1))
    held[0 if anchored is None else anchored] = True
    solved = yield from solve_take(motion, [*evidence, *tasks], held=held, steps=1)  # the problem is linear
    return solved.points[:, 0] - motion.points[:, 0]
