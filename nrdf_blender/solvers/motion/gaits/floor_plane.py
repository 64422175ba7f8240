"""Places on the floor as complex numbers, whose angle is a heading: 0 is +Z, and left is positive."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....body.human import HUMAN
from ....body.kinematics import local_to_world
from ....body.tree import JointTree
from ....geometry.matrices import Array, X
from ...take.motion import Motion
from ..edit.course import turns_by

Spots = NDArray[np.complexfloating]
_CHEST = HUMAN.index("spine3")


def spots_of(points: Array) -> Spots:
    return points[..., 2] + 1j * points[..., 0]


def points_at(spots: Spots | complex, heights: Array | float = 0.0) -> Array:
    return np.stack(np.broadcast_arrays(np.imag(spots), heights, np.real(spots)), -1)


def wrapped(angles: ArrayLike) -> Array:
    return np.angle(np.exp(1j * np.asarray(angles)))


def arcs_of(spots: Spots) -> Array:
    """How far along a way each of its spots is."""
    return np.append(0, np.abs(np.diff(spots)).cumsum())


def facings_of(tree: JointTree, poses: Array) -> Array:
    """The heading of each pose. A human's hips and chest swing against each other, so both count."""
    lefts = local_to_world(tree.parents, poses)[:, [0, _CHEST] if tree == HUMAN else [0]].sum(1) @ X
    return np.unwrap(np.angle(-1j * spots_of(lefts)))


def turned_by(poses: Array, angles: Array) -> Array:
    turned = poses.copy()
    turned[:, 0] = turns_by(angles) @ poses[:, 0]
    return turned


def centres_of(motion: Motion) -> Array:
    """The point between the tops of the legs, (frames, 3)."""
    return motion.points[:, [leg[0] for leg in motion.legs]].mean(1)


def falling_off(shares: Array) -> Array:
    """From 1 at 0 to nothing at 1, level at both ends. Most is gone early, as when a body starts or settles."""
    shares = np.clip(shares, 0, 1)
    return (1 - shares) ** 3 * (1 + 3 * shares)
