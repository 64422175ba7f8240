"""Puts a played gait where it belongs: from station to station, along its route, and through the air between."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.human import HUMAN
from ....body.masses import centre_of_mass
from ....collision.hulls import Hulls
from ....geometry.matrices import Array, Mask, Y, rotvec_to_matrix
from ...curves.splines import eased
from ...take.motion import Motion
from ...take.tasks.mass import GRAVITY
from ..contacts.keys import sole_heights
from .character import with_character
from .floor_plane import Spots, arcs_of, centres_of, falling_off, points_at, spots_of, turned_by, wrapped
from .guide import Guide
from .leaps import Stretch
from .library import Gaits
from .playing import Played
from .routes import rounded

_SWAY = 0.3  # seconds over which the sway of the steps is no part of the way
_CREEPING = 0.3  # metres a second; a slower body has no direction to face
_SETTLING = 0.4  # seconds in which the hips find the gait's own height
_BOBBING = 0.06  # seconds
_TUCK, _FULL_TUCK = (-1.0, 1.3, -0.5), 0.7  # radians of the hip, knee and ankle for a metre of rise, up to so many
_KINK = 0.25  # seconds over which a change of velocity is spread


def _progress(changes: Any, step: float) -> Array:
    """From 0 to 1, as much as there is going on."""
    done = np.append(0, (np.abs(gaussian_filter1d(changes, _SWAY / 2 / step)) + 1e-2 * step).cumsum())
    return done / done[-1]


def _onto_stations(
    spots: Spots, headings: Array, stretch: Stretch, guide: Guide, step: float
) -> tuple[Spots, Array]:
    """What is lacking at the end is spread over the steps. The spots are the guide's, from zero."""
    turns = np.full(len(spots), stretch.start.facing - headings[0])
    lacking = guide.headings[-1] - headings[-1] - turns[-1]
    turns += lacking * (_progress(np.diff(spots), step) + _progress(np.diff(headings), step)) / 2
    spots = np.append(0, (np.diff(spots) * np.exp(1j * turns[1:])).cumsum())
    end = guide.spots[-1] if stretch.route.is_firm else stretch.end.spot - stretch.start.spot
    return spots + (end - spots[-1]) * _progress(np.diff(spots), step), headings + turns


def _onto_route(spots: Spots, headings: Array, stretch: Stretch, step: float) -> tuple[Spots, Array]:
    route = stretch.route
    seats = np.array([own.spot - own.standpoint for own in (stretch.start, stretch.end)])
    way = rounded(spots, _SWAY / step)
    arcs = arcs_of(way)
    efforts = np.interp(arcs, [abs(seats[0]), arcs[-1] - abs(seats[1])], [0, route.efforts[-1]])
    seated = (1 - np.array([arcs, arcs[-1] - arcs]) / (np.abs(seats)[:, None] + 1e-9)).clip(0)
    new_way = rounded(np.interp(efforts, route.efforts, route.spots) + seats @ seated, _SWAY / 3 / step)
    bends = gaussian_filter1d(np.gradient(new_way) * np.gradient(way).conj(), _SWAY / step)
    turns = np.unwrap(np.angle(bends + (_CREEPING * step) ** 2))
    from_ends = np.arange(len(spots)) * step / min(2 * _SETTLING, step * (len(spots) - 1))
    turns -= wrapped(turns[0]) * falling_off(from_ends) + wrapped(turns[-1]) * falling_off(from_ends[::-1])
    return new_way + spots - way, headings + turns


def _over_the_floor(
    spots: Spots, headings: Array, stretches: list[Stretch], guides: list[Guide], step: float
) -> tuple[Spots, Array, Array]:
    """Also returns the ground's level on each frame. In the air, all go straight from take-off to landing."""
    frames, columns = [], []
    for stretch, guide in zip(stretches, guides, strict=True):
        own = np.arange(stretch.first, stretch.last + 1)
        route = stretch.route
        placed, facings = _onto_stations(spots[own], headings[own], stretch, guide, step)
        levels = np.interp(
            _progress(np.diff(placed), step) * route.efforts[-1], route.efforts, route.steady_levels
        )
        if route.is_firm and len(own) > 2:
            placed, facings = _onto_route(placed, facings, stretch, step)
        else:
            placed = placed + stretch.start.spot
        frames.append(own)
        columns.append((placed, facings, levels))
    placed, facings, levels = map(np.concatenate, zip(*columns, strict=True))
    every, known = np.arange(len(spots)), np.concatenate(frames)
    return (
        np.interp(every, known, placed),
        np.interp(every, known, np.unwrap(facings)),
        np.interp(every, known, levels),
    )


def _bearing_feet(motion: Motion, planted: Array) -> Spots:
    """Where they are from the hips."""
    from_hips = spots_of(motion.points[:, motion.feet] - centres_of(motion)[:, None])
    weights = motion.smoothed(planted, 2 * _BOBBING) + 0.05
    return np.average(from_hips, 1, weights)


def _on_its_soles(motion: Motion, hulls: Hulls, gait: Played, levels: Array) -> Array:
    """The lifts with which this character's legs and feet stand as the performer's did."""
    standing = np.flatnonzero(gait.planted.max(1) > 0.5)
    if not len(standing):
        return np.zeros(len(motion))
    heights = sole_heights(hulls, motion) - levels[:, None]
    lacking = -np.average(heights[standing], 1, gait.planted[standing].clip(0))
    return motion.smoothed(np.interp(np.arange(len(motion)), standing, lacking), _BOBBING)


def unkinking(times: Array, values: Array, frame: int, shares: Iterable[float], limits: tuple[int, int]) -> Array:
    """What to add to `values` (frames, ...), so that their velocity is the same on both sides of a frame.

    Before and after it, they give way by `shares`, and no further off than the frames that are the `limits`.
    """
    around = slice(frame - 1, frame + 2)
    before, after = (np.diff(values[around], axis=0).T / np.diff(times[around])).T
    bumps = np.zeros(len(times))
    for share, limit, beside in zip(shares, limits, (frame - 1, frame + 1), strict=True):
        seconds = np.clip(times[limit] - times[frame], -_KINK, _KINK)
        if share and abs(limit - frame) > 1 and abs(seconds) > 1.5 * abs(times[beside] - times[frame]):
            gone = ((times - times[frame]) / seconds).clip(0, 1)
            bumps += share * abs(seconds) * gone * ((1 - gone) / (1 - gone[beside])) ** 2
    return np.multiply.outer(bumps, before - after)


def _tucks(given: Motion, stretches: list[Stretch]) -> Array:
    """The turns with which a human draws up its knees, in a jump onto something. The library's are on the flat."""
    turns = np.zeros((*given.poses.shape[:2], 3))
    for before, after in pairwise(stretches) if given.tree == HUMAN else ():
        flight = slice(before.last, after.first + 1)
        rise = np.clip(after.start.level - before.end.level, 0, _FULL_TUCK)
        drawn = rise * np.sin(np.pi * np.linspace(0, 1, after.first + 1 - before.last) ** 1.3) ** 2
        for leg in given.legs:
            turns[flight, leg, 0] = np.outer(drawn, _TUCK)
    return rotvec_to_matrix(turns)


def _in_free_fall(motion: Motion, stretches: list[Stretch]) -> Motion:
    """Each push gives the speed that its flight needs, and each landing takes it up."""
    times = motion.times
    centres = centre_of_mass(motion.points) if motion.tree == HUMAN else centres_of(motion)
    wanted = centres.copy()
    for before, after in pairwise(stretches):
        flight = slice(before.last, after.first + 1)
        since, duration = times[flight] - times[before.last], np.ptp(times[flight])
        wanted[flight] = wanted[before.last] + np.outer(
            since / duration, wanted[after.first] - wanted[before.last]
        )
        wanted[flight, 1] += GRAVITY / 2 * since * (duration - since)
        wanted += unkinking(times, wanted, before.last, (1, 0), (before.first, after.first))
        wanted += unkinking(times, wanted, after.first, (0, 1), (before.last, after.last))
    return motion.shifted(wanted - centres)


def placed(
    given: Motion,
    gaits: Gaits,
    hulls: Hulls,
    gait: Played,
    stretches: list[Stretch],
    guides: list[Guide],
    is_own: Mask,
) -> tuple[Motion, Array]:
    """A journey's motion, from key to key of `given`, and the ground's level on each frame. Its feet still slide.

    The joints that have their own animation, `is_own`, keep it.
    """
    times = given.times
    longest = times[stretches[0].last] - times[0], times[-1] - times[stretches[-1].first]
    poses, lasting = with_character(given, gaits, gait, stretches)
    poses = poses @ _tucks(given, stretches)
    poses[:, is_own] = given.poses[:, is_own]
    # As a key's crouch fades, it is the hips that move, and not the feet.
    over_feet = _bearing_feet(given.posed(lasting), gait.planted) - _bearing_feet(given.posed(poses), gait.planted)
    spots = gait.spots + over_feet * np.exp(1j * gait.headings)
    spots, headings, levels = _over_the_floor(spots, gait.headings, stretches, guides, given.step)
    motion = given.posed(turned_by(poses, headings))
    motion = motion.shifted(points_at(spots, levels + gait.heights) - centres_of(motion))
    motion = motion.shifted(np.outer(_on_its_soles(motion, hulls, gait, levels), Y))
    from_keys = np.array([times - times[0], times[-1] - times]) / np.minimum(longest, _SETTLING)[:, None]
    motion = motion.shifted((1 - eased(from_keys)).T @ (centres_of(given) - centres_of(motion))[[0, -1]])
    return _in_free_fall(motion, stretches), levels
