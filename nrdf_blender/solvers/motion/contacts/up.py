"""Which way is up in a take. Lengths are in metres of an adult."""

import numpy as np

from ....geometry.matrices import Array, Z, length, unit

_STANDING = 0.4  # of the way from the feet to the hips, along the world's up, for a body that stands or crawls
_ON_THE_PLANE = 0.25  # metres from the origin's plane
_POINTED = 0.75  # the sine of a foot's pitch, from ankle to toes
_SWIMMING = 1.5  # metres of travel along the legs


def _toes_are_pointed(points: Array, legs: list[list[int]], toes: list[list[int]], up: Array) -> bool:
    """Whether even the flatter foot usually could not be standing."""
    feet = unit(points[:, np.ravel(toes)] - points[:, [leg[-1] for leg in legs]])
    return bool(np.median((-feet @ up).min(1)) > _POINTED)


def find_up(points: Array, legs: list[list[int]], toes: list[list[int]]) -> Array:
    """For joints (frames, joints, 3). The world's up is Z, but a take may have been imported lying down.

    Then up is the axis that the legs stand along, unless the body truly lies on the floor, or swims.
    """
    hips = points[:, [leg[0] for leg in legs]].mean(1)
    feet = points[:, [leg[-1] for leg in legs]].mean(1)
    standing = (hips - feet).mean(0)
    if standing @ Z >= _STANDING * length(standing):
        return Z
    axis = int(np.abs(standing).argmax())
    along_legs = np.sign(standing[axis]) * np.eye(3)[axis]

    def rests_on_plane(up: Array) -> bool:
        return bool(np.median(np.abs((points @ up).min(1))) < _ON_THE_PLANE)

    lies = rests_on_plane(Z) and not rests_on_plane(along_legs)
    swims = np.ptp(feet @ along_legs) > _SWIMMING and np.ptp(feet @ along_legs) > 2 * np.ptp(feet @ Z)
    floats = bool(toes) and _toes_are_pointed(points, legs, toes, along_legs)
    return Z if lies or swims or floats else along_legs
