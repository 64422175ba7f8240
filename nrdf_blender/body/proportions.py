"""A human's build: the lengths of its arms, trunk and neck, and the widths of its shoulders and hips."""

import numpy as np

from ..geometry.matrices import Array, length, transform
from .human import HUMAN, LIMBS, part
from .kinematics import local_to_world

# For each number, the offsets that it scales, and along which axes.
_SCALED = (
    (("elbow", "wrist"), (1, 1, 1)),
    (("spine1", "spine2", "spine3", "collar", "shoulder", "neck"), (0, 1, 0)),
    (("head",), (1, 1, 1)),
    (("collar", "shoulder"), (1, 0, 0)),
    (("hip",), (1, 0, 0)),
)
SCALED = np.array([[np.multiply(axes, part(n) in parts) for n in HUMAN.names] for parts, axes in _SCALED], float)
SPREAD = np.array([0.15, 0.13, 0.3, 0.2, 0.2])  # of their logarithms, among the characters that we expect


def _lengths(offsets: Array) -> Array:
    points = local_to_world(HUMAN.parents, transform(np.eye(3), offsets))[:, :3, 3]
    limbs, roots = length(offsets[np.array(LIMBS)[:, 1:]]).sum(1), points[[chain[0] for chain in LIMBS]]
    hips, shoulders = roots[:2].mean(0), roots[2:].mean(0)
    spans = shoulders - hips, points[HUMAN.index("head")] - shoulders, roots[2] - roots[3], roots[0] - roots[1]
    return np.array([limbs[2:].mean(), *length(np.array(spans))]) / limbs[:2].mean()


def proportions_of(offsets: Array) -> Array:
    """As logarithms over the standard body's, from each joint's offset in its parent's axes."""
    ratios = np.maximum(_lengths(offsets) / _lengths(np.array(HUMAN.offsets)), 1e-3)
    return np.log(ratios).clip(-2.5 * SPREAD, 2.5 * SPREAD)
