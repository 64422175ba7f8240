"""Where a take's ground is, when the scene does not say. Lengths are in metres of an adult.

A floor that the scene gives comes from `scene.character.floor`.
"""

import numpy as np

from ....collision.hulls import Hulls
from ....geometry.matrices import Array
from ...take.contacts import Contacts
from ...take.motion import Motion

NEAR_THE_GROUND = (0.03, 0.08)  # metres above it, between which a part stops resting on it
ANKLE_HIGH = (0.08, 0.14)  # the same for a joint. What is higher stands on something else, or on nothing
_FLOOR_PERCENTILE = 10


def fading(values: Array, between: tuple[float, float]) -> Array:
    """1 below the range, and 0 above it."""
    return np.interp(values, between, (1, 0))


def estimate_floor(heights: Array) -> float:
    """From the heights (frames, points) of a body's lowest points. A few frames may sink below it."""
    return float(np.percentile(heights.min(1), _FLOOR_PERCENTILE))


def floor_under(motion: Motion, hulls: Hulls, contacts: Contacts) -> float:
    """Of the skin while something is planted. A body that never rests, as in a swim, keeps its height."""
    lowest = hulls.lowest(motion.transforms)
    stands = contacts.of(*contacts.joints) > 0.5
    if stands.any():
        return estimate_floor(lowest[1:][stands])
    floor = estimate_floor(lowest)
    return 0.0 if floor > ANKLE_HIGH[1] else floor
