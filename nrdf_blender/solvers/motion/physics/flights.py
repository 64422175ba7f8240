"""The stretches in which a body is in the air, and those in which something unseen must hold it."""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Mask, length
from ...curves.runs import runs
from ...take.motion import Motion
from ...take.supports import LEVER
from ...take.tasks.mass import GRAVITY

_LONGEST_HANG = 1.5  # seconds in the air on earth, beyond what a fall from that height takes
_LEANING, _A_REST = (
    (0.04, 0.14),
    0.25,
)  # metres past its supports at the ends and at most, and seconds of smoothing
_A_JUMP, _DISAGREES = 0.3, 0.2  # seconds, and the share of them by which its height may ask for another time


@dataclass(frozen=True)
class Flight:
    first: int  # the frames on which it leaves and lands
    last: int
    rise: float  # metres that the centre of mass goes up from the lower of those
    seconds: float
    needed: float  # the seconds that this height takes

    @property
    def is_mistimed(self) -> bool:
        longer = max(self.seconds, self.needed)
        return longer > _A_JUMP and abs(self.seconds - self.needed) > _DISAGREES * longer


def flights_of(motion: Motion, centres: Array, in_the_air: Mask, gravity: float) -> list[Flight]:
    flights = []
    for first, last in runs(in_the_air):
        first, last = max(first - 1, 0), min(last + 1, len(motion) - 1)
        heights = centres[first : last + 1, 1]
        falls = heights.max() - heights[[0, -1]]
        seconds = motion.times[last] - motion.times[first]
        flights.append(Flight(first, last, falls.max(), seconds, np.sqrt(2 * falls / gravity).sum()))
    return flights


def held_by_the_unseen(motion: Motion, flights: list[Flight], lacking: Array, gravity: float) -> Mask:
    """Water, wings, a ladder or a chair. `lacking` (frames, 6) is the wrench that the supports cannot give."""
    unseen = np.zeros(len(motion), bool)
    moments = lacking[:, 3:] * LEVER
    for flight in flights:
        frames = slice(flight.first, flight.last + 1)
        hangs = flight.seconds - flight.needed > _LONGEST_HANG * np.sqrt(GRAVITY / gravity)
        unseen[frames] |= hangs or flight.last - flight.first == len(motion) - 1 and flight.is_mistimed
        moments[frames] = 0
    leaning = length(motion.smoothed(moments, _A_REST))
    for first, last in runs(leaning > _LEANING[0]):
        unseen[first : last + 1] |= leaning[first : last + 1].max() > _LEANING[1]
    return unseen
