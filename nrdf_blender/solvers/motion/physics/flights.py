"""The stretches in which a body is in the air, and those in which something unseen must hold it."""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Mask, Y, cross, length
from ...curves.runs import runs
from ...take.contacts import Contacts
from ...take.motion import Motion
from ...take.supports import LEVER
from ...take.tasks.mass import GRAVITY

_LONGEST_HANG = 1.5  # seconds in the air on earth, beyond what a fall from that height takes
_A_HOVER, _TOO_SLOW = 0.7, 5.0  # seconds in the air, and times what its height takes
_LEANING = (0.04, 0.14)  # metres past its supports, at the ends of a stretch and at most
_A_REST, _AT_REST = 0.25, 0.15  # seconds, and metres a second
_A_JUMP, _DISAGREES = 0.3, 0.2  # seconds, and the share of them by which its height may ask for another time


@dataclass(frozen=True)
class Flight:
    first: int  # the frames on which it leaves and lands
    last: int
    rise: float  # metres that the centre of mass goes up from the lower of those
    seconds: float
    needed: float  # the seconds that this height takes

    @property
    def is_a_jump(self) -> bool:
        return max(self.seconds, self.needed) > _A_JUMP

    @property
    def is_mistimed(self) -> bool:
        return self.is_a_jump and abs(self.seconds - self.needed) > _DISAGREES * max(self.seconds, self.needed)


def flights_of(motion: Motion, centres: Array, in_the_air: Mask, gravity: float) -> list[Flight]:
    flights = []
    for first, last in runs(in_the_air):
        first, last = max(first - 1, 0), min(last + 1, len(motion) - 1)
        heights = centres[first : last + 1, 1]
        falls = heights.max() - heights[[0, -1]]
        seconds = motion.times[last] - motion.times[first]
        flights.append(Flight(first, last, falls.max(), seconds, np.sqrt(2 * falls / gravity).sum()))
    return flights


def held_by_the_unseen(
    motion: Motion, centres: Array, flights: list[Flight], lacking: Array, gravity: float, contacts: Contacts
) -> Mask:
    """Water, wings, a ladder or a chair. `lacking` (frames, 6) is the wrench that the supports cannot give."""
    unseen = np.zeros(len(motion), bool)
    heights = centres[:, 1] - motion.points[..., 1].min(1)
    moments = lacking[:, 3:] * LEVER + cross(np.outer(heights, Y), lacking[:, :3])  # about the ground
    for flight in flights:
        frames = slice(flight.first, flight.last + 1)
        hangs = flight.seconds - flight.needed > _LONGEST_HANG * np.sqrt(GRAVITY / gravity)
        hovers = flight.seconds > max(_A_HOVER, _TOO_SLOW * flight.needed)
        unseen[frames] |= hangs or hovers or flight.last - flight.first == len(motion) - 1 and flight.is_mistimed
        moments[frames] = 0
    for first, last in runs(unseen | (contacts.on_frames(*contacts.joints) < 0.5)):
        unseen[first : last + 1] = unseen[first : last + 1].any()  # a flyer's lowest point is no landing
    leaning = length(motion.smoothed(moments, _A_REST))
    is_at_rest = motion.smoothed(length(np.gradient(centres, motion.times, axis=0)), _A_REST) < _AT_REST
    for first, last in runs(leaning > _LEANING[0]):
        unseen[first : last + 1] |= (leaning * is_at_rest)[first : last + 1].max() > _LEANING[1]
    for first, last in runs(~unseen) if unseen.any() else ():
        unseen[first : last + 1] = motion.times[last] - motion.times[first] < _A_REST
    return unseen
