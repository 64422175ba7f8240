"""Finds the pairs of keys between which a body has to travel, and gives each a gait."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....body.human import HUMAN
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Indices, Mask, length, matrix_to_rotvec, rotvec_to_matrix, transposed
from ....work import Work, part_of
from ...curves.runs import runs
from ...take.ground import STEP_UP, Terrain
from ...take.motion import Motion
from ..contacts.keys import sole_heights
from ..edit.goals import Remark
from .choices import Choices
from .floor_plane import centres_of, facings_of, points_at, spots_of, wrapped
from .footing import on_footfalls
from .guide import Guide, guides_for
from .leaps import MOST_IN_THE_AIR, Jump, Stretch, flight_time, jumps_along, ways_to_leap
from .library import Gaits
from .placing import placed, unkinking
from .playing import played
from .routes import Route, route_between
from .search import Chain, search
from .stations import Station, at_key, at_the_pace

SHORTEST, LONGEST = 0.49, 30.0  # seconds between two keys
_FAR, _TURNED = 0.5, np.radians(50)  # metres, and a turn, that need more than a step of each foot
_MOVED = 0.05  # metres; a foot that goes less far has stayed
_IN_STRIDE = 0.25  # metres above the ground, that the lower sole of a runner gets
_OFF_THE_KNEES, _UPRIGHT = 0.15, 0.2  # metres from the soles up to any other joint, and from the hips to the head
_TOP_SPEED, _TOP_ACCELERATION = 10.5, 9.0  # metres a second, and a second squared: those of a sprinter
_HIGHEST_JUMP, _HURRIED = 1.3, 0.75  # metres, and the share of its time in the air that a jump may be cut to
_A_CUT = 0.2  # seconds; keys that are closer may be in two shots


@dataclass(frozen=True, eq=False)
class Travelling:
    """What journeys are made with."""

    gaits: Callable[[], Gaits | None]  # a creature has none, unless it has a style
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


def _levels(keys: Motion, travelling: Travelling) -> Array:
    """Of the set under each key's feet. NaN where it has nothing there."""
    if travelling.terrain is None:
        return np.full(len(keys), np.nan)
    soles = sole_heights(travelling.hulls, keys)
    under = travelling.terrain.under(points_at(spots_of(keys.points[:, keys.feet]), soles - STEP_UP + _MOVED))
    gaps = np.nan_to_num(soles - under, nan=np.inf).min(1)
    return np.where(gaps < _IN_STRIDE, soles.min(1) - gaps * (gaps > _MOVED / 2), np.nan)


def _is_on_foot(keys: Motion, travelling: Travelling, levels: Array) -> Mask:
    """On the set or the floor, or where a foot stays from one key to the next. Not lying, kneeling or flying."""
    lowest = sole_heights(travelling.hulls, keys).min(1)
    stays = (length(np.diff(keys.points[:, keys.feet], axis=0)) < _MOVED).any(1)
    stands = np.isfinite(levels) | np.pad(stays, (1, 0)) | np.pad(stays, (0, 1))
    stands |= lowest < travelling.floor + _IN_STRIDE
    stands |= (np.abs(lowest[:, None] - lowest[stands]) < _IN_STRIDE / 2).any(1)
    if keys.tree != HUMAN:
        return stands
    others = np.delete(keys.points, np.ravel(keys.soles), 1)[..., 1].min(1)
    head = keys.points[:, HUMAN.index("head"), 1] - centres_of(keys)[:, 1]
    return stands & (others > lowest + _OFF_THE_KNEES) & (head > _UPRIGHT)


def _has_to_travel(keys: Motion, own_moves: Array) -> Mask:
    """Between each two. `own_moves` are as in `plan_steps`."""
    feet = np.minimum(length(np.diff(keys.points[:, keys.feet], axis=0)), length(np.diff(own_moves, axis=0)))
    distances = np.abs(np.diff(spots_of(centres_of(keys))))
    turns = np.abs(wrapped(np.diff(facings_of(keys.tree, keys.poses))))
    is_far = (
        (distances > _FAR) | (turns > _TURNED) | (np.abs(np.diff(keys.points[:, keys.feet, 1].min(1))) > STEP_UP)
    )
    return is_far & (feet.min(1) > _MOVED)


def _sits_or_rises(keys: Motion) -> Mask:
    """Between each two: the hips go from over the feet to far behind them and down, or back."""
    from_feet = centres_of(keys) - keys.points[:, keys.feet].mean(1)
    behind = -(spots_of(from_feet) * np.exp(-1j * facings_of(keys.tree, keys.poses))).real
    is_seated = (behind > _IN_STRIDE) & (from_feet[:, 1] < 0.62)
    is_standing = from_feet[:, 1] > 0.72
    return (is_seated[1:] & is_standing[:-1] | is_seated[:-1] & is_standing[1:]) & (keys.tree == HUMAN)


def _too_fast(keys: Motion, frames: Indices) -> list[Remark]:
    distances, seconds = np.abs(np.diff(spots_of(centres_of(keys)))), np.diff(keys.times)
    found = np.flatnonzero((distances > _TOP_SPEED * seconds) & (seconds > _A_CUT) & (keys.tree == HUMAN))
    return [Remark("too_fast", frames[key], distances[key], seconds[key]) for key in found]


def find_journeys(
    motion: Motion, travelling: Travelling, frames: Indices, is_ours: Mask, own_moves: Array, remarks: list[Remark]
) -> list[Journey]:
    """`frames` are those with a key on the legs or the root. `is_ours` is as in `Footwork`."""
    keys = motion.part(frames)
    levels = _levels(keys, travelling)
    seconds = np.diff(keys.times)
    stands = _is_on_foot(keys, travelling, levels)
    is_on_foot = stands[1:] & stands[:-1]
    is_left_to_us = np.array(
        [last - first > 3 and is_ours[first + 1 : last].all() for first, last in pairwise(frames)]
    )
    has_to_travel = _has_to_travel(keys, own_moves[frames]) & is_on_foot
    remarks += [own for own in _too_fast(keys, frames) if has_to_travel[np.searchsorted(frames, own.frame)]]
    is_journey = (has_to_travel | _sits_or_rises(keys) & is_on_foot) & is_left_to_us & (seconds > SHORTEST)
    for key in np.flatnonzero(is_journey & (seconds > LONGEST)):
        remarks.append(Remark("too_long", frames[key], LONGEST, seconds[key]))
    is_journey &= seconds <= LONGEST
    gaits = travelling.gaits() if is_journey.any() else None
    if gaits is None:
        remarks += [Remark("no_style", frame) for frame in frames[:-1][is_journey][:1]]
        return []

    clips, spots = gaits.clips, spots_of(centres_of(motion))
    soles = sole_heights(travelling.hulls, keys)
    travels = np.diff(spots[frames]) / seconds
    stations, is_guessed = {}, {}
    for key in np.flatnonzero(np.pad(is_journey, (1, 0)) | np.pad(is_journey, (0, 1))):
        sides = [side for side in (key - 1, key) if 0 <= side < len(seconds)]
        velocity = None
        for side in sides:
            if not is_journey[side]:
                step = frames[key] - (side < key)
                velocity = (spots[step + 1] - spots[step]) / (motion.times[step + 1] - motion.times[step])
        level = levels[key] if np.isfinite(levels[key]) else None
        travel = max(travels[sides], key=abs)
        stations[key] = at_key(clips, keys.part([key]), soles[key], level, travel, velocity)
        is_guessed[key] = velocity is None
    suggested = stations.copy()
    for key in filter(is_guessed.get, stations):
        beside = [other for other in (key - 1, key + 1) if 0 <= other < len(keys)]
        speeds = np.abs(travels[np.minimum(beside, key)])
        stations[key] = at_the_pace(suggested[key], [suggested[other] for other in beside], speeds)
    for key in np.intersect1d(list(stations), np.flatnonzero(np.isnan(levels))):
        around = np.array([suggested[other].level for other in (key - 1, key, key + 1) if other in suggested])
        level = around[around < suggested[key].level + _MOVED].max()  # a captured toe dips into the floor
        stations[key] = dataclasses.replace(stations[key], level=level)
    stays = length(np.diff(keys.points[:, keys.feet], axis=0)).max(1) < _MOVED
    return [
        Journey(frames[key], frames[key + 1], stations[key], stations[key + 1], stays[key])
        for key in np.flatnonzero(is_journey)
    ]


def _beyond_a_person(journey: Journey, route: Route, jumps: list[Jump], seconds: float) -> list[Remark]:
    standing_ends = journey.start.is_still + journey.end.is_still
    furthest = min(_TOP_SPEED * seconds, _TOP_ACCELERATION * seconds**2 / (2 * standing_ends + 1e-9))
    found = [Remark("too_fast", journey.first, route.arcs[-1], seconds)] * int(
        route.arcs[-1] > furthest and not jumps
    )
    rise = max((route.levels[jump.landing] - route.levels[jump.take_off] for jump in jumps), default=0)
    if rise > _HIGHEST_JUMP:
        found.append(Remark("too_high", journey.first, rise))
    if (needed := sum(flight_time(route, jump) for jump in jumps)) * _HURRIED > MOST_IN_THE_AIR * seconds:
        found.append(Remark("hurried_jump", journey.first, needed / MOST_IN_THE_AIR, seconds))
    return found


def _best_chain(
    stretch: Stretch, seconds: float, gaits: Gaits, choices: Choices, stays: bool
) -> Work[tuple[Guide, Chain]]:
    found = []
    for guide in guides_for(stretch.start, stretch.end, stretch.route, seconds, choices, stays):
        chain = yield from search(gaits, guide, (stretch.start, stretch.end), choices, stretch.route.is_firm)
        found.append((guide, chain))
    return min(found, key=lambda own: own[1].cost)


def _best_way(
    ways: list[list[Stretch]], times: Array, gaits: Gaits, choices: Choices, stays: bool
) -> Work[tuple[list[Stretch], list[Guide], list[Chain]]]:
    found = []
    for done, stretches in enumerate(ways):
        guides, chains = [], []
        for own in stretches:
            searching = _best_chain(own, times[own.last] - times[own.first], gaits, choices, stays)
            guide, chain = yield from part_of(searching, done / len(ways), done / len(ways))
            guides.append(guide)
            chains.append(chain)
        found.append((stretches, guides, chains))
    return min(found, key=lambda way: sum(chain.cost for chain in way[2]))


def _one_chain(stretches: list[Stretch], chains: list[Chain], times: Array) -> tuple[Indices, Array]:
    """The nodes of the stretches with those of the flights between them, and the time of each."""
    nodes, moments = [chains[0].nodes[:1]], [times[:1]]
    for stretch, chain in zip(stretches, chains, strict=True):
        flight = np.arange(nodes[-1][-1] + 1, chain.nodes[0] + 1)
        for own, last in ((flight, stretch.first), (chain.nodes[1:], stretch.last)):
            if len(own):
                nodes.append(own)
                moments.append(np.linspace(moments[-1][-1], times[last], len(own) + 1)[1:])
    return np.concatenate(nodes), np.concatenate(moments)


def _travelled(
    given: Motion, journey: Journey, travelling: Travelling, is_own: Mask, remarks: list[Remark]
) -> Work[tuple[Motion, Mask, Array]]:
    """The journey's motion, where its feet are planted, and the ground's level."""
    gaits, choices, start, end = travelling.gaits(), travelling.choices, journey.start, journey.end
    assert gaits is not None
    seconds = np.ptp(given.times)
    route, has_room = route_between(start, end, travelling.terrain, travelling.path)
    route = dataclasses.replace(route, is_given=route.is_given or gaits.is_style and route.arcs[-1] > _FAR)
    jumps = jumps_along(route, start, end, seconds, travelling.terrain is not None)
    if not has_room:
        remarks.append(Remark("blocked", journey.first))
    if given.tree == HUMAN:
        remarks += _beyond_a_person(journey, route, jumps, seconds)
    ways = list(ways_to_leap(gaits.clips, start, end, route, jumps, given.times, choices))
    if not ways:
        remarks.append(Remark("no_jump", journey.first))
        ways = list(ways_to_leap(gaits.clips, start, end, route, [], given.times, choices))
    stretches, guides, chains = yield from _best_way(ways, given.times, gaits, choices, journey.stays)
    gait = played(gaits.clips, *_one_chain(stretches, chains, given.times), given.times)
    motion, levels = placed(given, gaits.clips.figure, travelling.hulls, gait, stretches, guides, is_own)
    planted = (gait.planted > 0.5) | journey.stays
    for before, after in pairwise(stretches):
        planted[before.last + 1 : after.first] = False
    return motion, planted, levels


def _through_keys(motion: Motion, journeys: list[Journey], is_own: Mask) -> Motion:
    """With the same velocity on both sides of each key. Motion that is no journey stays as it is."""
    firsts, lasts = {own.last: own.first for own in journeys}, {own.first: own.last for own in journeys}
    turns, shifts = np.zeros((*motion.poses.shape[:2], 3)), np.zeros((len(motion), 3))
    for key in (firsts.keys() | lasts.keys()) - {0, len(motion) - 1}:
        sides = np.array([key in firsts, key in lasts])
        first, last = firsts.get(key, key - 1), lasts.get(key, key + 1)
        frames = slice(first, last + 1)
        from_key = matrix_to_rotvec(transposed(motion.poses[key]) @ motion.poses[frames])
        for changes, values in ((turns, from_key), (shifts, motion.points[frames, 0])):
            changes[frames] += unkinking(
                motion.times[frames], values, key - first, sides / sides.sum(), (0, last - first)
            )
    return motion.posed(motion.poses @ rotvec_to_matrix(turns * ~is_own[..., None])).shifted(shifts)


def with_gaits(
    motion: Motion, journeys: list[Journey], travelling: Travelling, held: Mask, remarks: list[Remark]
) -> Work[Motion]:
    """`held` is as in `solve_take`. A joint that has a key within a journey keeps the animator's curves."""
    is_own = held[:, :-1].copy()
    planted, levels = np.zeros((len(motion), len(motion.legs)), bool), np.zeros(len(motion))
    is_travelled = np.zeros(len(motion) - 1, bool)
    for done, journey in enumerate(journeys):
        frames = journey.frames
        own = held[journey.first + 1 : journey.last, :-1].any(0)
        work = _travelled(motion.part(frames), journey, travelling, own, remarks)
        part, on_the_ground, levels[frames] = yield from part_of(
            work, *np.array([done, done + 1]) * 0.6 / len(journeys)
        )
        motion = motion.with_part(slice(journey.first + 1, journey.last), part.part(slice(1, -1)))
        planted[frames] |= on_the_ground
        is_own[frames] |= own
        is_travelled[journey.first : journey.last] = True
    motion = _through_keys(motion, journeys, is_own)
    for first, last in runs(is_travelled):
        frames = slice(first, last + 2)
        work_on_feet = on_footfalls(
            motion.part(frames),
            travelling.hulls,
            planted[frames],
            levels[frames],
            travelling.terrain,
            held[frames],
        )
        shares = 0.6 + 0.4 * np.array([first, last]) / len(motion)
        motion = motion.with_part(frames, (yield from part_of(work_on_feet, *shares)))
    return motion
