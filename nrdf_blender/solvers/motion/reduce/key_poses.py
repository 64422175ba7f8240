"""Where an animator would put a key: where a foot lands or lifts, and at the extremes of the motion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....geometry.matrices import Array, length
from ....priors.field import JointField
from ....rig.clip import Clip
from ...measures import SPEED_SMOOTHING
from ...take.motion import Motion
from ...take.tasks.contact import odds
from ..contacts.finding import find_contacts
from ..contacts.kinds import ContactSpan
from ..world import World, legs_of

_TELLING_KEY_COST = 0.6  # where any other key costs 1
_AROUND = 0.5  # seconds
_SLOWDOWN = 0.15  # metres a second by which the joints are slower at an extreme than around it
_BOB = 0.015  # metres by which the root is higher or lower at an extreme


@dataclass(frozen=True, eq=False)
class KeyPoses:
    costs: Array  # (frames,): of a key there
    feet: list[int]  # joints
    planted: Array  # (frames, feet), from 0 to 1


def _peaks(signal: Array, prominence: float, window: int) -> list[int]:
    """Those that stand out by that much on both sides, within `window` frames."""
    around = sliding_window_view(np.pad(signal, window, "edge"), 2 * window + 1)
    valleys = np.maximum(around[:, :window].min(1), around[:, window:].min(1))
    is_peak = (signal > around[:, window - 1]) & (signal >= around[:, window + 1])
    return np.flatnonzero(is_peak & (signal - valleys > prominence)).tolist()


def _extremes(motion: Motion) -> list[int]:
    smooth = motion.smoothed(motion.points, SPEED_SMOOTHING)
    speed = length(np.gradient(smooth - smooth[:, :1], motion.times, axis=0)).mean(1)
    height = smooth[:, 0, 1]
    signals = (-speed, _SLOWDOWN), (height, _BOB), (-height, _BOB)
    window = max(1, round(_AROUND / motion.step))
    return [frame for signal, prominence in signals for frame in _peaks(signal, prominence, window)]


def key_poses(field: JointField, clip: Clip, listed: Sequence[ContactSpan]) -> KeyPoses:
    """`listed` are the contacts of the clip's action."""
    costs = np.ones(len(clip))
    if not legs_of(clip.binding):
        return KeyPoses(costs, [], np.zeros((len(clip), 0)))
    motion = World(clip).motion
    contacts = find_contacts(field, motion, listed).only(np.concatenate(motion.soles))
    firmness = odds(contacts.planted) / odds(np.ones(1))  # a foot that still settles is worth few keys
    steps = np.pad(firmness, ((1, 1), (0, 0)), "edge")
    contact_changes = np.diff(steps > 0.5, axis=0).any(1)
    costs[contact_changes] = _TELLING_KEY_COST
    costs[_extremes(motion)] = _TELLING_KEY_COST
    return KeyPoses(costs, contacts.joints, np.maximum(steps[1:], steps[:-1]))
