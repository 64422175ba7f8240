"""The way over the floor between two keys: straight, along the animator's path, or round what is between."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter, maximum_filter1d, median_filter
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from ....geometry.matrices import Array, Indices, length
from ...curves.runs import runs
from ...take.ground import STEP_UP, Terrain
from .floor_plane import Spots, arcs_of, points_at, spots_of
from .stations import Station

SAMPLING = 0.05  # metres between a route's spots
_CELL, _MOST_CELLS = 0.1, 20_000  # metres; a larger floor gets larger cells
_DETOURS = (1.5, 4.0, 10.0)  # metres beyond the keys in which a way is looked for, in turn
_PROBES = np.array([0.72, 1.1, 1.45])  # metres above the ground, at which the body needs room
_ROOM, _EASE, _SQUEEZE = 0.3, 0.65, 0.12  # metres around those: needed, liked, and the least that it gets through
_CRAMPED = 12.0  # what a metre with no room costs, in metres
_CORNER = 0.3  # metres over which corners are rounded
WIDEST_GAP, _A_PIT = 4.0, 1.3  # metres that can be leapt across, and down to where there is no way out
_ON_A_PATH = 0.3  # metres of it between two keys
_STEP_FOR_A_STAIR = 3.4  # metres on the flat that take as many steps as a metre of stairs climbs


@dataclass(frozen=True, eq=False)
class Route:
    spots: Spots
    levels: Array  # of the ground
    is_given: bool  # or else the body may bend it

    @cached_property
    def arcs(self) -> Array:
        return arcs_of(self.spots)

    @cached_property
    def bearings(self) -> Array:
        return np.unwrap(np.angle(np.gradient(self.spots)))

    @cached_property
    def steady_levels(self) -> Array:
        """As the hips rise and fall with them."""
        spacing = max(self.arcs[-1] / (len(self.arcs) - 1), 1e-3)
        return rounded(self.levels, _CORNER / spacing)

    @cached_property
    def efforts(self) -> Array:
        """Like `arcs`, as the distance on the flat that takes as many steps."""
        climbs = np.abs(np.diff(self.steady_levels))
        return np.append(0, np.maximum(np.diff(self.arcs), _STEP_FOR_A_STAIR * climbs).cumsum())

    @property
    def is_firm(self) -> bool:
        return self.is_given or self.efforts[-1] > self.arcs[-1] + _CORNER

    def part(self, first: int, last: int, start: Station, end: Station) -> "Route":
        """Bent to lead from one station to the other."""
        if last - first < _ON_A_PATH / SAMPLING:
            return straight(start.standpoint, end.standpoint, start.level, end.level)
        spots = _between(self.spots[first : last + 1], start.standpoint, end.standpoint)
        return Route(spots, _between(self.levels[first : last + 1], start.level, end.level), self.is_given)


def rounded(values: Any, samples: float) -> Any:
    """Smoothed over so many, with the first and the last as they are."""
    margin = len(values) - 1
    extended = np.pad(values, margin, "reflect", reflect_type="odd")
    return gaussian_filter1d(extended, min(samples, margin / 4))[margin:-margin]


def _between(values: Any, first: complex, last: complex) -> Any:
    return values + np.linspace(first - values[0], last - values[-1], len(values))


def _evenly(spots: Spots) -> Spots:
    arcs = arcs_of(spots)
    return np.interp(np.linspace(0, arcs[-1], 3 + int(arcs[-1] / SAMPLING)), arcs, spots)


def straight(start: complex, end: complex, start_level: float, end_level: float) -> Route:
    spots = _evenly(np.array([start, end]))
    return Route(spots, np.linspace(start_level, end_level, len(spots)), is_given=False)


def along_path(path: Array, start: complex, end: complex) -> Spots | None:
    """The part of it, (points, 3), that is between two keys. None if they are beside the same place."""
    spots = _evenly(spots_of(path))
    first, last = (int(np.abs(spots - key).argmin()) for key in (start, end))
    if last < first and abs(spots[0] - spots[-1]) < SAMPLING:  # a circuit is walked in its own direction
        spots, last = np.append(spots, spots[1:]), last + len(spots) - 1
    if abs(last - first) < _ON_A_PATH / SAMPLING:
        return None
    part = spots[first : last + 1] if first < last else spots[last : first + 1][::-1]
    return _evenly(_between(rounded(part, _CORNER / SAMPLING), start, end))


def _room(terrain: Terrain, spots: Spots, levels: Array | float, probes: Array) -> Array:
    """How far a body at each spot is from the set, up to `_EASE`."""
    room = np.full(len(spots), _EASE)
    for height in probes:
        points = points_at(spots, levels + height)
        for obstacle in terrain.obstacles:
            close = np.flatnonzero(length(points - obstacle.sphere[:3]) < obstacle.sphere[3] + _EASE)
            if len(close):
                near, surface, _ = obstacle.nearest(points[close], _EASE)
                room[close[near]] = np.minimum(room[close[near]], length(points[close[near]] - surface))
    return room


def _cheapest(costs: Array, start: int, end: int) -> Indices | None:
    """The cells of the way between two, on a grid that has a cost for each."""
    cells = np.arange(costs.size).reshape(costs.shape)
    inner, flat = cells[2:-2, 2:-2].ravel(), costs.ravel()
    moves = np.array([(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)])
    sources = np.repeat(inner, len(moves))
    targets = sources + np.tile(moves @ (costs.shape[1], 1), len(inner))
    weights = np.tile(length(moves), len(inner)) * (flat[sources] + flat[targets])
    is_open = np.isfinite(weights)
    graph = coo_matrix((weights[is_open], (sources[is_open], targets[is_open])), (costs.size, costs.size))
    _, before = dijkstra(graph, directed=False, indices=start, return_predecessors=True)
    way = [end]
    while before[way[-1]] >= 0:
        way.append(before[way[-1]])
    return np.array(way[::-1]) if way[-1] == start else None


def _round_about(terrain: Terrain, start: Station, end: Station, probes: Array, detour: float) -> Spots | None:
    chord = end.standpoint - start.standpoint
    cell = max(_CELL, np.sqrt((abs(chord) + 2 * detour) * 2 * detour / _MOST_CELLS))
    along, across = np.arange(-detour, abs(chord) + detour, cell), np.arange(-detour, detour, cell)
    spots = start.standpoint + (along[:, None] + 1j * across).ravel() * np.exp(1j * np.angle(chord))
    upper, lower = max(start.level, end.level), min(start.level, end.level)
    room = _room(terrain, spots, upper, probes)
    costs = 1 + _CRAMPED * (1 - room / _EASE) ** 2
    grounds = np.nan_to_num(terrain.under(points_at(spots, upper)), nan=_beyond_the_set(terrain, start, end))
    is_a_drop = maximum_filter(
        (grounds < lower - STEP_UP).reshape(len(along), -1), 1 + 2 * int(_ROOM / cell)
    ).ravel()
    from_keys = np.abs(spots[:, None] - [start.standpoint, end.standpoint])
    costs[((room < max(_SQUEEZE, 1.2 * cell)) | is_a_drop) & (from_keys.min(1) > 2 * cell)] = np.inf
    way = _cheapest(costs.reshape(len(along), -1), *from_keys.argmin(0))
    if way is None or len(way) < 2:
        return None
    return _evenly(_between(rounded(_evenly(spots[way]), _CORNER / SAMPLING), start.standpoint, end.standpoint))


def _beyond_the_set(terrain: Terrain, start: Station, end: Station) -> float:
    """The level where the set has no ground: that of a key which stands beside it, or else an abyss."""
    levels = np.array([start.level, end.level])
    is_beside = np.isnan(terrain.under(points_at(np.array([start.feet, end.feet]), levels)))
    return float(levels[is_beside].min() if is_beside.any() else levels.min() - 2 * _A_PIT)


def _levels_along(terrain: Terrain, spots: Spots, start: Station, end: Station) -> Array:
    """What is as high as a key's ground counts, and so does what steps lead up to."""
    levels, beyond = [start.level], _beyond_the_set(terrain, start, end)
    for spot in spots[1:-1]:
        looking_from = max(levels[-1], start.level, end.level)
        levels.append(np.nan_to_num(terrain.under(points_at(spot, looking_from)[None])[0], nan=beyond))
    return median_filter([*levels, end.level], 3, mode="nearest")  # a crack is no gap


def _is_clear(terrain: Terrain, route: Route, start: Station, end: Station, probes: Array) -> bool:
    """A key may be as near to something as it likes, and so may the way from it."""
    levels = maximum_filter1d(route.levels, 1 + 2 * round(_EASE / SAMPLING))
    room = _room(terrain, route.spots, levels, probes)
    from_keys = np.minimum(room[0] + route.arcs / 2, room[-1] + (route.arcs[-1] - route.arcs) / 2)
    in_a_pit = route.levels < min(start.level, end.level) - _A_PIT
    if any((last - first) * SAMPLING > WIDEST_GAP for first, last in runs(in_a_pit)):
        return False
    return bool((room > np.minimum(_ROOM, from_keys - SAMPLING)).all())


def route_between(start: Station, end: Station, terrain: Terrain | None, path: Array | None) -> tuple[Route, bool]:
    """Also returns whether there is room along it."""
    line = straight(start.standpoint, end.standpoint, start.level, end.level)
    drawn = None if path is None else along_path(path, start.standpoint, end.standpoint)
    if terrain is None:
        if drawn is None:
            return line, True
        return Route(drawn, np.linspace(start.level, end.level, len(drawn)), is_given=True), True

    def on_the_ground(spots: Spots) -> Route:
        return Route(spots, _levels_along(terrain, spots, start, end), is_given=spots is not line.spots)

    probes = _PROBES[:1] if min(start.crouch, end.crouch) > 0.05 else _PROBES
    direct = on_the_ground(line.spots if drawn is None else drawn)
    if _is_clear(terrain, direct, start, end, probes):
        is_narrow = _room(terrain, direct.spots[2:-2], direct.levels[2:-2], probes).min(initial=_EASE) < _EASE
        return dataclasses.replace(
            direct, is_given=direct.is_given or is_narrow and direct.arcs[-1] > 2 * _EASE
        ), True
    for detour in _DETOURS if drawn is None else ():
        if (spots := _round_about(terrain, start, end, probes, detour)) is not None:
            return on_the_ground(spots), True
    return dataclasses.replace(direct, levels=direct.levels.clip(min(start.level, end.level))), False
