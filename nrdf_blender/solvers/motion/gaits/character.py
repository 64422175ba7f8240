"""Carries the keys' character over to a played gait.

What both keys have that the gait lacks, such as a hunched back, lasts. What only one has fades.
"""

import numpy as np

from ....body.human import HUMAN, LIMBS, SPINE, WHOLE_LIMBS
from ....body.kinematics import MIRROR, local_to_world, mirrored_poses
from ....collision.body_hulls import WRISTS
from ....geometry.matrices import (
    Array,
    Indices,
    length,
    limited,
    matrix_to_rotvec,
    rotvec_to_matrix,
    slerp,
    transposed,
)
from ...curves.splines import eased
from ...take.motion import Motion
from .floor_plane import facings_of, turned_by
from .leaps import Stretch
from .library import STANDARD, Figure, Gaits
from .playing import Played

_LEGS_FADE, _UPPER_FADE = (0.55, 0.3), (0.7, 0.4)  # seconds: at least, and for each radian that has to go
# Metres from where the gait has a hand, at both keys, at which it begins to hold, and does.
_HOLDING = (0.17, 0.27)
_SAME_HOLD = (0.2, 0.35)  # metres between a hand's places at the two, likewise
_MANNER = 0.4  # radians; a larger difference is that key's own doing, unless the other has it too
_BODY, _PACE, _PHASE, _CHANCE = 0.5, 0.4, 0.6, 0.2  # the shares of a small one that are due to each
_SAME_PACE, _SAME_PHASE = 0.9, 0.25  # metres a second, and metres over all joints
_SAME_HEIGHT = 0.13  # metres, of the hips
_STRIDE = 0.15  # seconds over which a pace is taken
_HANGING = np.array([(0.3, -0.34, 0.06), (-0.3, -0.34, 0.06)])  # hands at ease, from the chest
_TRUNK = [0, *map(HUMAN.index, (*SPINE, "neck", "head"))]
_CHEST = HUMAN.index("spine3")


def _common(first: Array, last: Array) -> Array:
    """Of two turns of each joint, (joints, 3): their mean if they are alike, and nothing if they are opposed."""
    mean = (first + last) / 2
    share = (first * last).sum(1) / np.maximum(length(mean) ** 2, 1e-12)
    return mean * share.clip(0, 1)[:, None]


def _keys_own(differences: Array, bends: Array) -> Array:
    """As much of each difference as the key's joint is bent that way. The rest is the performer's own stoop."""
    shares = (differences * bends).sum(1) / np.maximum(length(differences) ** 2, 1e-12)
    return differences * shares.clip(0, 1)[:, None]


def _hands(poses: Array) -> Array:
    """In the chest's axes, (frames, hands, 3)."""
    points = STANDARD.points(poses)
    return (points[:, WRISTS] - points[:, _CHEST, None]) @ local_to_world(HUMAN.parents, poses)[:, _CHEST]


def _holding(gait: Array, keys: Array) -> Array:
    """How far each joint is kept from swinging, since its hand holds something."""
    keyed = _hands(keys)
    from_gait = length(keyed[:, None] - np.concatenate([_hands(gait), _HANGING[None]])).min(1).min(0)
    holds = np.interp(from_gait, _HOLDING, (0, 1)) * np.interp(length(keyed[1] - keyed[0]), _SAME_HOLD, (1, 0))
    shares = np.zeros(len(HUMAN))
    for arm, share in zip(WHOLE_LIMBS[2:], holds, strict=True):
        shares[arm] = share
    return shares


def _likeness(figure: Figure, poses: Array, speeds: Array, heights: Array, samples: Indices) -> Array:
    """Of each frame to some: in being the same body, at the same pace, and at the same moment of a stride."""
    shapes = figure.shapes(poses).reshape(len(poses), -1)
    in_pace = np.exp(-(((speeds[:, None] - speeds[samples]) / _SAME_PACE) ** 2) / 2)
    in_phase = np.exp(-((length(shapes[:, None] - shapes[samples]) / _SAME_PHASE) ** 2) / 2)
    moving = (speeds / _SAME_PACE).clip(max=1)
    as_low = np.exp(-(((heights[:, None] - heights[samples]) / _SAME_HEIGHT) ** 2) / 2)
    return as_low * (_BODY + np.outer(moving, moving[samples]) * in_pace * (_PACE + _PHASE * in_phase))


def _manner(figure: Figure, gait: Array, speeds: Array, heights: Array, differences: Array) -> Array:
    """The keys' small `differences` from the gait, (2, joints, 3), spread over the frames that are like theirs.

    This is Gaussian process regression. A human is taken to do on one foot as on the other.
    """
    samples = np.array([0, len(gait) - 1])
    poses = gait
    if figure.tree == HUMAN:
        poses = np.concatenate([gait, mirrored_poses(HUMAN, gait[samples])])
        speeds, heights = (np.append(own, own[samples]) for own in (speeds, heights))
        differences = np.concatenate([differences, -differences[:, HUMAN.opposites] @ MIRROR])
        samples = np.append(samples, len(gait) + np.arange(2))
    likeness = _likeness(figure, poses, speeds, heights, samples)
    weights = likeness[: len(gait)] @ np.linalg.inv(likeness[samples] + _CHANCE * np.eye(len(samples)))
    return np.einsum("fs,sjx->fjx", weights, differences)


def with_character(given: Motion, gaits: Gaits, played: Played, stretches: list[Stretch]) -> tuple[Array, Array]:
    """The poses of a gait, made to start and end as `given` does. All face +Z.

    Also returns them with only what lasts. No fade goes on into a leap.
    """
    gait, times = played.poses, given.times - given.times[0]
    keys = turned_by(given.poses[[0, -1]], -facings_of(given.tree, given.poses[[0, -1]]))
    if given.tree == HUMAN:
        held = slerp(keys[0], keys[1], eased(times / times[-1])[:, None, None])
        gait = slerp(gait, held, _holding(gait, keys)[:, None])
    differences = matrix_to_rotvec(transposed(gait[[0, -1]]) @ keys)
    speeds = np.abs(given.smoothed(np.gradient(played.spots, times), _STRIDE))
    swings = np.isin(range(len(given.tree)), [0, *np.concatenate(LIMBS if given.tree == HUMAN else given.legs)])
    telling = differences.copy()
    for key, station in enumerate((stretches[0].start, stretches[-1].end)):
        if station.is_still and given.tree == HUMAN:
            telling[key, _TRUNK] = _keys_own(differences[key, _TRUNK], matrix_to_rotvec(keys[key, _TRUNK]))
    common = _common(*(telling - limited(telling, _MANNER) * swings[:, None]))
    lasting = common + _manner(
        gaits.clips.figure, gait, speeds, played.heights, limited(telling - common, _MANNER)
    )
    lasting *= not gaits.is_style  # that is the character
    longest = times[stretches[0].last], times[-1] - times[stretches[-1].first]
    is_leg = np.isin(range(len(given.tree)), [0, *np.concatenate([*given.legs, *given.soles])])
    turns = lasting.copy()
    for passing, from_key, most in zip(
        differences - lasting[[0, -1]], (times, times[-1] - times), longest, strict=True
    ):
        for joints, (least, more) in ((is_leg, _LEGS_FADE), (~is_leg, _UPPER_FADE)):
            seconds = min(least + more * length(passing[joints]).max(initial=0), most)
            turns[:, joints] += (1 - eased(from_key / seconds))[:, None, None] * passing[joints]
    return gait @ rotvec_to_matrix(turns), gait @ rotvec_to_matrix(lasting)
