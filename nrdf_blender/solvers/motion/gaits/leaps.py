"""Splits a journey into stretches on the ground, with a leap between each two where the ground asks for one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices, Mask
from ...take.ground import STEP_UP
from ...take.tasks.mass import GRAVITY
from .choices import Choices
from .library import Clips
from .routes import SAMPLING, WIDEST_GAP, Route
from .stations import Station, at_node

_CLIFF = STEP_UP + 0.04  # metres
# Metres from an edge to the feet, before it and past it, for going up, down and across.
_BEFORE = {"up": 0.75, "down": 0.22, "across": 0.22}
_PAST = {"up": 0.35, "down": 0.8, "across": 0.25}
_FROM_STANDING = 0.55  # metres; a key that stands this near to such a place is where it jumps from, or to
_OVER_THE_TOP = {"up": 0.1, "down": 0.06, "across": 0.12}  # metres that the body rises above its higher end
_FASTEST_FLIGHT = (2.3, 4.0)  # metres a second over the floor, from standing and from a run
_LEANING = 0.45  # metres by which a flight is shorter than its feet go
MOST_IN_THE_AIR = 0.66  # of a journey's time
_PUSH, _LANDING = 0.5, 0.4  # metres of travel that take as long
_TIME_TO_TURN = 0.8  # seconds
_STANDING_JUMP = (0.6, 1.5, 0.01)  # on the flat: metres at least, seconds at most, and metres of crouch before it
_TASTE = 10.0  # seconds that a variation counts for, in choosing one
_TRIED = 3  # leaps of the library
_FROM_A_STAND = np.array([0.8, 0.5])  # of the speed in the air, around such a take-off and landing
_RUN_UP = 1.5  # metres a second


@dataclass(frozen=True)
class Jump:
    kind: str
    take_off: int  # spots of the route
    landing: int


@dataclass(frozen=True, eq=False)
class Stretch:
    """Between two stations, on the ground."""

    start: Station
    end: Station
    route: Route
    first: int  # frames of the journey
    last: int


def _edges(route: Route) -> Iterator[Jump]:
    changes = np.diff(route.levels)
    edges = np.flatnonzero(np.abs(changes) > _CLIFF).tolist()
    while edges:
        edge = edges.pop(0)
        if changes[edge] < 0 and edges and changes[edges[0]] > 0 and (edges[0] - edge) * SAMPLING < WIDEST_GAP:
            yield Jump("across", edge, edges.pop(0) + 1)
        else:
            yield Jump("up" if changes[edge] > 0 else "down", edge, edge + 1)


def jumps_along(route: Route, start: Station, end: Station, duration: float, has_set: bool) -> list[Jump]:
    """With no set, keys that are far above each other have something between them to jump up or down."""
    last = len(route.spots) - 1
    edges = list(_edges(route))
    rise, stands = end.level - start.level, start.is_still and end.is_still and not start.is_seated
    if not edges and stands and duration < _STANDING_JUMP[1]:
        if abs(rise) > _CLIFF and not has_set:
            return [Jump("up" if rise > 0 else "down", 0, last)]
        if route.arcs[-1] > _STANDING_JUMP[0] and min(start.crouch, end.crouch) > _STANDING_JUMP[2]:
            return [Jump("across", 0, last)]
    jumps = []
    for index, edge in enumerate(edges):
        earliest = (edges[index - 1].landing + edge.take_off) // 2 if index else 0
        latest = (edge.landing + edges[index + 1].take_off) // 2 if edge is not edges[-1] else last
        take_off = max(earliest, edge.take_off - round(_BEFORE[edge.kind] / SAMPLING))
        landing = min(latest, edge.landing + round(_PAST[edge.kind] / SAMPLING))
        if not index and start.is_still and take_off * SAMPLING < _FROM_STANDING:
            take_off = 0
        if edge is edges[-1] and end.is_still and (last - landing) * SAMPLING < _FROM_STANDING:
            landing = last
        jumps.append(Jump(edge.kind, take_off, landing))
    return jumps


def flight_time(route: Route, jump: Jump) -> float:
    """In seconds, under gravity."""
    rise = route.levels[jump.landing] - route.levels[jump.take_off]
    falls = _OVER_THE_TOP[jump.kind] + np.array([max(rise, 0), max(-rise, 0)])
    distance = route.arcs[jump.landing] - route.arcs[jump.take_off] - _LEANING
    return max(np.sqrt(2 * falls / GRAVITY).sum(), distance / _FASTEST_FLIGHT[int(jump.take_off > 0)])


def _schedule(route: Route, jumps: list[Jump], times: Array) -> Indices:
    """(jumps + 1, 2): the first and the last frame of each stretch."""
    duration = np.ptp(times)
    flights = np.array([flight_time(route, jump) for jump in jumps])
    flights *= min(1, MOST_IN_THE_AIR * duration / flights.sum())
    bounds = np.reshape([0, *(own for jump in jumps for own in (jump.take_off, jump.landing)), -1], (-1, 2))
    efforts = np.diff(route.arcs[bounds])[:, 0]
    efforts[:-1] += _PUSH
    efforts[1:] += _LANDING
    on_the_ground = (duration - flights.sum()) * efforts / efforts.sum()
    moments = np.cumsum([0, *np.column_stack([on_the_ground, [*flights, 0]]).ravel()[:-1]])
    return np.abs(times - times[0] - moments[:, None]).argmin(1).reshape(-1, 2)


def _likest(clips: Clips, speeds: Array, is_standing: Mask, choices: Choices) -> Indices:
    """The library's leaps, by how like the `speeds` before and after are. From standing, both feet push."""
    costs = ((np.abs(clips.velocities[clips.leaps]) - speeds) ** 2).sum(1) / _RUN_UP**2
    costs += np.ptp(clips.nodes.planted[clips.leaps + np.array([-1, 1])], axis=2) @ is_standing
    order = np.argsort(costs + _TASTE * choices.tastes(clips)[clips.leaps[:, 0]])
    _, distinct = np.unique(clips.nodes.heights[clips.leaps[order, 0]], return_index=True)  # but for mirror images
    return clips.leaps[order[np.sort(distinct)]]


def ways_to_leap(
    clips: Clips, start: Station, end: Station, route: Route, jumps: list[Jump], times: Array, choices: Choices
) -> Iterator[list[Stretch]]:
    """Each with other leaps of the library. There are none if the frames are too few."""
    if not jumps:
        yield [Stretch(start, end, route, 0, len(times) - 1)]
        return
    frames = _schedule(route, jumps, times)
    if (np.diff(frames.ravel()) < 1).any():
        return
    last = len(route.spots) - 1
    bounds = np.reshape([0, *(own for jump in jumps for own in (jump.take_off, jump.landing)), last], (-1, 2))
    seconds = np.diff(times[frames])[:, 0]
    speeds = np.diff(route.arcs[bounds])[:, 0] / seconds
    is_standing = bounds[:, 0] == bounds[:, 1]
    ranked = []
    for at, jump in enumerate(jumps):
        flying = (route.arcs[jump.landing] - route.arcs[jump.take_off] - _LEANING) / flight_time(route, jump)
        around = np.where(is_standing[at : at + 2], _FROM_A_STAND * flying, speeds[at : at + 2])
        ranked.append(_likest(clips, around, is_standing[at : at + 2], choices))
    for leaps in list(zip(*ranked, strict=True))[:_TRIED]:
        stations = [start]
        for jump, nodes in zip(jumps, leaps, strict=True):
            bearing = np.angle(route.spots[jump.landing] - route.spots[jump.take_off])
            for spot, node in zip((jump.take_off, jump.landing), nodes, strict=True):
                key, time = {0: (start, seconds[0]), last: (end, seconds[-1])}.get(spot, (None, np.inf))
                facing = key.facing if key and time < _TIME_TO_TURN else bearing
                feet = key.feet if key else route.spots[spot]
                stations.append(at_node(clips, node, feet, route.levels[spot], facing))
        stations.append(end)
        ends = zip(stations[::2], stations[1::2], bounds, frames, strict=True)
        yield [Stretch(a, b, route.part(spots[0], spots[1], a, b), *own) for a, b, spots, own in ends]
