"""Finds the pairs of keys between which a body has to travel."""

import dataclasses
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....body.human import HUMAN
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, length
from ...take.ground import STEP_UP, Terrain
from ...take.motion import Motion
from ..contacts.keys import sole_heights
from ..edit.goals import Remark
from .choices import Choices
from .floor_plane import centres_of, facings_of, points_at, spots_of, wrapped
from .library import Clips, Gaits
from .stations import Station, are_seated, at_key, at_the_pace
from .storage import human_gaits

SHORTEST, LONGEST = 0.49, 30.0  # seconds between two keys
TOP_SPEED = 10.5  # metres a second: a sprinter's
_FAR, _TURNED = 0.5, np.radians(50)  # metres, and a turn, that need more than a step of each foot
_QUICK_STEP = (0.69, 1.25)  # metres and seconds within which a human takes only that
_MOVED = 0.05  # metres; a foot that goes less far has stayed
_IN_STRIDE = 0.25  # metres above the ground, that the lower sole of a runner gets
_OFF_THE_KNEES, _UPRIGHT = 0.15, 0.2  # metres from the soles up to any other joint, and from the hips to the head
_STANDING = 0.72  # metres from the ankles up to the hips
_A_CUT = 0.2  # seconds; keys that are closer may be in two shots
_FEWEST_FRAMES = 4  # from key to key


@dataclass(frozen=True, eq=False)
class Travelling:
    """What journeys are made with."""

    style: Gaits | None  # the animator's own
    choices: Choices
    hulls: Hulls
    floor: float
    terrain: Terrain | None
    path: Array | None


@dataclass(frozen=True, eq=False)
class Journey:
    first: int
    last: int
    start: Station
    end: Station
    stays: bool  # both feet

    @property
    def frames(self) -> slice:
        return slice(self.first, self.last + 1)


def _set_levels(keys: Motion, soles: Array, terrain: Terrain | None) -> Array:
    """Of the set under each key's feet. NaN where it has nothing there."""
    if terrain is None:
        return np.full(len(keys), np.nan)
    under = terrain.under(points_at(spots_of(keys.points[:, keys.feet]), soles - STEP_UP + _MOVED))
    gaps = np.nan_to_num(soles - under, nan=np.inf).min(1)
    return np.where(gaps < _IN_STRIDE, soles.min(1) - gaps * (gaps > _MOVED / 2), np.nan)


def _foot_moves(keys: Motion) -> Array:
    return length(np.diff(keys.points[:, keys.feet], axis=0))


def _is_on_foot(keys: Motion, soles: Array, levels: Array, floor: float) -> Mask:
    """On the set or the floor, or where a foot stays from one key to the next. Not lying, kneeling or flying."""
    lowest = soles.min(1)
    stays = (_foot_moves(keys) < _MOVED).any(1)
    stands = np.isfinite(levels) | np.pad(stays, (1, 0)) | np.pad(stays, (0, 1)) | (lowest < floor + _IN_STRIDE)
    stands |= (np.abs(lowest[:, None] - lowest[stands]) < _IN_STRIDE / 2).any(1)
    if keys.tree != HUMAN:
        return stands
    others = np.delete(keys.points, np.ravel(keys.soles), 1)[..., 1].min(1)
    head = keys.points[:, HUMAN.index("head"), 1] - centres_of(keys)[:, 1]
    return stands & (others > lowest + _OFF_THE_KNEES) & (head > _UPRIGHT)


def _has_to_travel(keys: Motion, own_moves: Array) -> Mask:
    """Between each two."""
    feet = np.minimum(_foot_moves(keys), length(np.diff(own_moves, axis=0)))
    distances = np.abs(np.diff(spots_of(centres_of(keys))))
    turns = np.abs(wrapped(np.diff(facings_of(keys.tree, keys.poses))))
    rises = np.abs(np.diff(keys.points[:, keys.feet, 1].min(1)))
    is_a_quick_step = (distances < _QUICK_STEP[0]) & (np.diff(keys.times) < _QUICK_STEP[1]) & (keys.tree == HUMAN)
    is_far = (distances > _FAR) & ~is_a_quick_step
    return (is_far | (turns > _TURNED) | (rises > STEP_UP)) & (feet.min(1) > _MOVED)


def _sits_or_rises(keys: Motion) -> Mask:
    """Between each two."""
    is_seated = are_seated(keys)
    is_standing = centres_of(keys)[:, 1] - keys.points[:, keys.feet, 1].mean(1) > _STANDING
    return is_seated[1:] & is_standing[:-1] | is_seated[:-1] & is_standing[1:]


def _stations(
    motion: Motion, clips: Clips, frames: Indices, is_journey: Mask, soles: Array, levels: Array
) -> dict[int, Station]:
    """By the number of each key that a journey starts or ends on."""
    spots = spots_of(centres_of(motion))
    velocities = np.diff(spots) / np.diff(motion.times)
    travels = np.diff(spots[frames]) / np.diff(motion.times[frames])
    suggested, besides = {}, {}
    for key in np.flatnonzero(np.pad(is_journey, (1, 0)) | np.pad(is_journey, (0, 1))).tolist():
        sides = [side for side in (key - 1, key) if 0 <= side < len(travels)]
        known = [velocities[frames[key] - (side < key)] for side in sides if not is_journey[side]]
        travel = max(travels[sides], key=abs)
        suggested[key] = at_key(clips, motion.part([frames[key]]), soles[key], levels[key], travel, *known)
        besides[key] = [side + (side == key) for side in sides if is_journey[side]], bool(known)
    stations = suggested.copy()
    for key, (others, is_known) in besides.items():
        if not is_known:
            speeds = np.abs(travels[np.minimum(others, key)])
            stations[key] = at_the_pace(suggested[key], [suggested[other] for other in others], speeds)
        if np.isnan(levels[key]):  # a captured toe dips into the floor, so the higher guess is the better
            around = np.array([suggested[other].level for other in (key, *others)])
            stations[key] = dataclasses.replace(stations[key], level=around[around < around[0] + _MOVED].max())
    return stations


def find_journeys(
    motion: Motion, travelling: Travelling, frames: Indices, is_ours: Mask, own_moves: Array, remarks: list[Remark]
) -> list[Journey]:
    """`frames` are those with a key on the legs or the root. `is_ours` and `own_moves` are as in `plan_steps`."""
    keys = motion.part(frames)
    seconds, distances = np.diff(keys.times), np.abs(np.diff(spots_of(centres_of(keys))))
    soles = sole_heights(travelling.hulls, keys)
    levels = _set_levels(keys, soles, travelling.terrain)
    is_on_foot = _is_on_foot(keys, soles, levels, travelling.floor)
    goes = _has_to_travel(keys, own_moves[frames]) | _sits_or_rises(keys)
    goes &= [
        last - first >= _FEWEST_FRAMES and is_ours[first + 1 : last].all() for first, last in pairwise(frames)
    ]
    is_in_the_air = goes & (seconds > 2 * SHORTEST) & (distances > 2 * _FAR) & (is_on_foot[1:] != is_on_foot[:-1])
    goes &= is_on_foot[1:] & is_on_foot[:-1]
    is_journey = goes & (seconds > SHORTEST) & (seconds <= LONGEST)
    is_too_fast = (
        goes & ~is_journey & (distances > TOP_SPEED * seconds) & (seconds > _A_CUT) & (keys.tree == HUMAN)
    )
    for kind, found in (
        ("too_fast", is_too_fast),
        ("too_long", goes & (seconds > LONGEST)),
        ("not_on_foot", is_in_the_air),
    ):
        remarks += [Remark(kind, frames[key], distances[key], seconds[key]) for key in np.flatnonzero(found)]
    if not is_journey.any():
        return []
    if travelling.style is None and motion.tree != HUMAN:
        remarks.append(Remark("no_style", frames[is_journey.argmax()]))
        return []
    stations = _stations(motion, (travelling.style or human_gaits()).clips, frames, is_journey, soles, levels)
    stays = _foot_moves(keys).max(1) < _MOVED
    return [
        Journey(frames[key], frames[key + 1], stations[key], stations[key + 1], stays[key])
        for key in np.flatnonzero(is_journey)
    ]
