"""Gives each journey a gait: its route, the search for a chain of clips, that chain in place, and its feet."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....body.human import HUMAN
from ....geometry.matrices import Array, Indices, Mask, matrix_to_rotvec, rotvec_to_matrix, transposed
from ....work import Work, part_of
from ...curves.runs import runs
from ...take.motion import Motion
from ..contacts.keys import sole_heights
from ..edit.goals import Remark
from .choices import Choices
from .footing import on_footfalls
from .guide import Guide, guides_for
from .journeys import TOP_SPEED, Journey, Travelling
from .leaps import MOST_IN_THE_AIR, Jump, Stretch, flight_time, jumps_along, ways_to_leap
from .library import Gaits
from .placing import placed, unkinking
from .playing import crouched, played
from .routes import Route, route_between
from .search import Chain, search
from .stations import matched
from .storage import human_gaits

_TOP_ACCELERATION = 9.0  # metres a second squared: a sprinter's
_HIGHEST_JUMP, _HURRIED = 1.3, 0.75  # metres, and the share of its time in the air that a jump may be cut to
_A_WAY = 0.5  # metres, along which a style is steered
_SEARCHING = 0.6  # of the work


@dataclass(frozen=True, eq=False)
class _Found:
    stretch: Stretch
    guide: Guide
    chain: Chain


def _beyond_a_person(journey: Journey, route: Route, jumps: list[Jump], seconds: float) -> Iterator[Remark]:
    standing_ends = journey.start.is_still + journey.end.is_still
    furthest = min(TOP_SPEED * seconds, _TOP_ACCELERATION * seconds**2 / (2 * standing_ends + 1e-9))
    if route.arcs[-1] > (TOP_SPEED * seconds if jumps else furthest):
        yield Remark("too_fast", journey.first, route.arcs[-1], seconds)
    rise = max((route.levels[jump.landing] - route.levels[jump.take_off] for jump in jumps), default=0)
    if rise > _HIGHEST_JUMP:
        yield Remark("too_high", journey.first, rise)
    needed = sum(flight_time(route, jump) for jump in jumps) / MOST_IN_THE_AIR
    if _HURRIED * needed > seconds:
        yield Remark("hurried_jump", journey.first, seconds=needed)


def _best_way(
    ways: list[list[Stretch]], times: Array, gaits: Gaits, choices: Choices, stays: bool
) -> Work[list[_Found]]:
    """Of some ways to split a journey, each with a few guides for each stretch."""
    tried = []
    for done, stretches in enumerate(ways):
        best = []
        for own in stretches:
            found = []
            for guide in guides_for(
                own.start, own.end, own.route, times[own.last] - times[own.first], choices, stays
            ):
                searching = search(gaits, guide, (own.start, own.end), choices, own.route.is_firm)
                found.append(
                    _Found(own, guide, (yield from part_of(searching, done / len(ways), done / len(ways))))
                )
            best.append(min(found, key=lambda each: each.chain.cost))
        tried.append(best)
    return min(tried, key=lambda way: sum(each.chain.cost for each in way))


def _one_chain(way: list[_Found], times: Array) -> tuple[Indices, Array]:
    """The nodes of the stretches with those of the flights between them, and the time of each."""
    nodes, moments = [way[0].chain.nodes[:1]], [times[:1]]
    for found in way:
        flight = np.arange(nodes[-1][-1] + 1, found.chain.nodes[0] + 1)
        for own, last in ((flight, found.stretch.first), (found.chain.nodes[1:], found.stretch.last)):
            if len(own):
                nodes.append(own)
                moments.append(np.linspace(moments[-1][-1], times[last], len(own) + 1)[1:])
    return np.concatenate(nodes), np.concatenate(moments)


def _travelled(
    given: Motion, journey: Journey, travelling: Travelling, is_own: Mask, remarks: list[Remark]
) -> Work[tuple[Motion, Mask, Array]]:
    """The journey's motion, where its feet are planted, and the ground's level."""
    choices, start, end, seconds = travelling.choices, journey.start, journey.end, np.ptp(given.times)
    route, has_room = route_between(start, end, travelling.terrain, travelling.path)
    jumps = jumps_along(route, start, end, seconds, travelling.terrain is not None)
    gaits = travelling.style or human_gaits()
    if gaits.is_style and given.tree == HUMAN and (jumps or start.is_seated or end.is_seated):
        gaits = human_gaits()
        soles = sole_heights(travelling.hulls, given)
        start, end = (matched(own, gaits.clips, given.poses[at], soles[at]) for own, at in ((start, 0), (end, -1)))
    if gaits.is_style and route.arcs[-1] > _A_WAY:
        route = dataclasses.replace(route, is_given=True)
    ways = list(ways_to_leap(gaits.clips, start, end, route, jumps, given.times, choices))
    remarks += [Remark("no_way", journey.first)] * (not has_room) + [Remark("no_jump", journey.first)] * (not ways)
    remarks += _beyond_a_person(journey, route, jumps, seconds) if given.tree == HUMAN else []

    ways = ways or [[Stretch(start, end, route, 0, len(given) - 1)]]
    way = yield from _best_way(ways, given.times, gaits, choices, journey.stays)
    stretches, guides = [found.stretch for found in way], [found.guide for found in way]
    gait = played(gaits, *_one_chain(way, given.times), given.times)
    if choices.gait == "CROUCH" and given.tree == HUMAN:
        gait = crouched(gait, given.times, min(start.crouch, end.crouch))
    motion, levels = placed(given, gaits, travelling.hulls, gait, stretches, guides, is_own)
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
    held = held.copy()
    planted, levels = np.zeros((len(motion), len(motion.legs)), bool), np.zeros(len(motion))
    is_travelled = np.zeros(len(motion) - 1, bool)
    for done, journey in enumerate(journeys):
        between = slice(journey.first + 1, journey.last)
        held[between] = held[between].any(0)
        work = _travelled(motion.part(journey.frames), journey, travelling, held[between.start, :-1], remarks)
        shares = _SEARCHING * np.array([done, done + 1]) / len(journeys)
        part, on_the_ground, levels[journey.frames] = yield from part_of(work, *shares)
        motion = motion.with_part(between, part.part(slice(1, -1)))
        planted[journey.frames] |= on_the_ground
        is_travelled[journey.first : journey.last] = True
    motion = _through_keys(motion, journeys, held[:, :-1])
    for first, last in runs(is_travelled):
        frames = slice(first, last + 2)
        terms = travelling.hulls, planted[frames], levels[frames], travelling.terrain, held[frames]
        shares = np.interp([first, last], (0, len(motion)), (_SEARCHING, 1))
        part, found = yield from part_of(on_footfalls(motion.part(frames), *terms), *shares)
        motion = motion.with_part(frames, part)
        remarks += [dataclasses.replace(remark, frame=first + remark.frame) for remark in found]
    return motion
