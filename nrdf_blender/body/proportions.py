"""A human's build: the lengths of its arms, trunk and neck, and the widths of its shoulders and hips."""

import numpy as np

from ..geometry.matrices import Array, length, transform
from .human import HUMAN, LIMBS, part
from .kinematics import local_to_world

# For each proportion, the offsets that it scales, and along which axes.
_SCALED = (
    (("elbow", "wrist"), (1, 1, 1)),
    (("spine1", "spine2", "spine3", "collar", "shoulder", "neck"), (0, 1, 0)),
    (("head",), (1, 1, 1)),
    (("collar", "shoulder"), (1, 0, 0)),
    (("hip",), (1, 0, 0)),
)
SPREAD = np.array([0.15, 0.13, 0.3, 0.2, 0.2])  # of their logarithms, among the characters that we expect
_MAX_SPREADS = 2.5  # a build that is further from the standard one counts as this far
_MIN_RATIO = 1e-3  # keeps the logarithm finite


def _scaled_coordinates() -> Array:
    """(proportions, joints, 3): 1 for each coordinate of an offset that a proportion scales."""
    scaled = np.zeros((len(_SCALED), len(HUMAN), 3))
    for proportion, (parts, axes) in enumerate(_SCALED):
        joints = [joint for joint, name in enumerate(HUMAN.names) if part(name) in parts]
        scaled[proportion, joints] = axes
    return scaled


SCALED = _scaled_coordinates()


def _relative_lengths(offsets: Array) -> Array:
    """The five lengths, over that of a leg."""
    positions = local_to_world(HUMAN.parents, transform(np.eye(3), offsets))[:, :3, 3]
    chains = np.array(LIMBS)  # the legs, and then the arms
    limb_lengths = length(offsets[chains[:, 1:]]).sum(1)
    leg_length = limb_lengths[:2].mean()
    arm_length = limb_lengths[2:].mean()

    hips = positions[chains[:2, 0]]
    shoulders = positions[chains[2:, 0]]
    trunk = shoulders.mean(0) - hips.mean(0)
    neck = positions[HUMAN.index("head")] - shoulders.mean(0)
    spans = np.array([trunk, neck, shoulders[0] - shoulders[1], hips[0] - hips[1]])
    return np.array([arm_length, *length(spans)]) / leg_length


def proportions_of(offsets: Array) -> Array:
    """(5,), as logarithms over the standard body's, from each joint's offset in its parent's axes, (joints, 3)."""
    ratios = _relative_lengths(offsets) / _relative_lengths(np.array(HUMAN.offsets))
    limit = _MAX_SPREADS * SPREAD
    return np.log(np.maximum(ratios, _MIN_RATIO)).clip(-limit, limit)
