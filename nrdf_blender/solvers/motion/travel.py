"""The path over the floor that a game engine would move a character along, and how it would turn it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...geometry.matrices import Array, X, cross, length, rotvec_to_matrix, transform, unit
from ...rig.clip import Clip
from ..curves.smoothing import Smoother
from .cycles import is_closed
from .world import World

# Seconds. The sway of the hips within a stride is quicker, and stays with the body.
_PATH_SMOOTHING, _HEADING_SMOOTHING = 0.3, 0.35
_ALONG_AN_AXIS = np.cos(np.radians(5))  # a rest pose that faces so nearly along one is meant to
_FEWEST_FRAMES = 4
_GOES_SOMEWHERE = 0.5  # metres of an adult


def up_in(clip: Clip) -> Array:
    """The world's up in the rig's space."""
    return unit(clip.placement[0, 2, :3])


def steady(times: Array, values: Array, seconds: float, is_cycle: bool = False) -> Array:
    """(frames, n). In a cycle, what is taken out is the same at both ends."""
    step = np.ptp(times) / max(1, len(times) - 1)
    if len(times) < _FEWEST_FRAMES:
        return values
    if not is_cycle:
        return Smoother(times).solve(values, np.ones(len(times)), (2, (seconds / step) ** 4))
    even = np.linspace(values[0], values[-1], len(times))
    wrapped = gaussian_filter1d((values - even)[:-1], seconds / step, axis=0, mode="wrap")
    return even + np.concatenate([wrapped, wrapped[:1]])


def rest_left(clip: Clip) -> Array:
    """The character's left in its rest pose, level, in the rig's space."""
    binding, up = clip.binding, up_in(clip)
    left = binding.pose_of(binding.skeleton.rest)[0] @ X
    left = unit(left - (left @ up) * up)
    return np.round(left) if np.abs(left).max() > _ALONG_AN_AXIS else left


def headings_of(clip: Clip, is_cycle: bool) -> Array:
    """In radians about up, from the way that it faces at rest."""
    left = rest_left(clip)
    lefts = clip.joints()[0][:, 0] @ X @ np.column_stack([left, cross(up_in(clip), left)])
    smooth = steady(clip.times, lefts, _HEADING_SMOOTHING, is_cycle)
    return np.unwrap(np.arctan2(smooth[:, 1], smooth[:, 0]))


def travel_of(clip: Clip) -> Array:
    """(frames, 4, 4), in the rig's space: level, under the hips, and turning as they do.

    A body that stays about where it is may stand at an angle, as a boxer does. Only its turns count then.
    """
    up = up_in(clip)
    is_cycle = len(clip) >= _FEWEST_FRAMES and is_closed(World(clip).motion)
    hips = clip.joints()[1][:, clip.binding.centre].mean(1)
    hips -= np.outer(hips @ up, up)
    path = steady(clip.times, hips, _PATH_SMOOTHING, is_cycle)
    if not is_cycle:
        path = path + np.linspace(hips[0] - path[0], hips[-1] - path[-1], len(clip))
    headings = headings_of(clip, is_cycle)
    if length(np.ptp(path, axis=0)) < _GOES_SOMEWHERE * clip.binding.metre:
        headings -= headings[0]
    return transform(rotvec_to_matrix(np.outer(headings, up)), path)
