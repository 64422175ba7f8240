"""Makes legs that no tracker steers step: their feet come onto the floor, and the foot lock holds them there."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import HUMAN
from ....body.kinematics import local_to_world
from ....geometry.matrices import Array, Y
from ....priors.contacts import ContactNetwork
from ...take.motion import Motion
from ..contacts.finding import Contacts, sharpened
from ..contacts.reading import read_poses
from ..foot_lock import Lock, lock_feet
from ..legs import HELD, LegCosts, fit_legs

_LEAST_FRAMES = 9
_MAX_SHIFT = 0.11  # metres
_LEG_COST = 2.5e-3
_HOVER = 0.06  # metres; feet that are both further up are in the air
_LOWER_FOOT = 0.04  # metres; a foot that is this much above the other comes down less
_SINK_SMOOTHING, _LIFT_SMOOTHING = 0.1, 0.04  # seconds


def _onto_floor(motion: Motion, soles: Array, sides: list[int], costs: LegCosts) -> Motion:
    ankles = motion.points[:, motion.feet]
    toes = motion.points[:, [HUMAN.children(foot)[0] for foot in motion.feet]]
    gaps = np.minimum(ankles[..., 1] - soles[0], toes[..., 1] - soles[1])
    lower = gaps.min(1, keepdims=True).clip(0)
    hovering = np.clip(2 - 2 * lower / _HOVER, 0, 1)
    sink = gaussian_filter1d(lower * hovering, _SINK_SMOOTHING / motion.step, axis=0)
    lift = np.maximum(-gaps, -sink * np.exp(-(gaps - lower) / _LOWER_FOOT))
    lift = gaussian_filter1d(lift, _LIFT_SMOOTHING / motion.step, axis=0)
    ankles[:, sides] += lift[:, sides, None] * Y
    return fit_legs(motion, ankles, local_to_world(HUMAN.parents, motion.poses)[:, motion.feet], costs)


def with_planted_feet(network: ContactNetwork, motion: Motion, soles: Array | None, sides: list[int]) -> Motion:
    """`soles` is the height of a standing ankle and toe, if there is a floor. Only the legs of `sides` change."""
    if len(motion) < _LEAST_FRAMES or not sides:
        return motion
    costs = LegCosts(np.where(np.isin((0, 1), sides), _LEG_COST, HELD))
    if soles is not None:
        motion = _onto_floor(motion, soles, sides, costs)
    found = read_poses(network, motion).contacts
    feet = [motion.feet[side] for side in sides]
    is_free = [joint in feet or HUMAN.parents[joint] in feet for joint in found.joints]
    return lock_feet(motion, Contacts(found.joints, sharpened(found.planted) * is_free), Lock(costs, _MAX_SHIFT))
