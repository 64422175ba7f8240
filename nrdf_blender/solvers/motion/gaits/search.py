"""Finds the chain of nodes that best leads from one station to the next, in the time that there is.

Dynamic programming gives each node's least cost to the end, by how well it follows the guide. That knows nothing
of where the body has got to, so a beam search goes forward on it, and keeps track of the place and the heading.
"""

from dataclasses import dataclass

import numpy as np

from ....geometry.matrices import Array, Indices
from ....work import Work
from .choices import Choices
from .floor_plane import Spots, arcs_of
from .guide import Guide
from .library import NODE_SECONDS, Gaits
from .stations import Station

# Costs, as in `stations`. A second of a velocity, a rate of turn or a crouch that is off, for their squares:
_VELOCITY, _TURNING, _CROUCH, _STEPPING = 0.05, 0.012, 12.0, 0.5
_BESIDE_A_STATION, _BLENDED = 4, 3  # times as much for a seam that is within so many nodes of one
_SEAM = (0.02, 2.0)  # of any seam, and of the square of its mismatch
_OFF_PLACE, _OFF_HEADING = 1.8, 0.25  # at the end, for the squares; a metre of travel halves the first
_STRAYING = (0.03, 0.15)  # of those, a second on the way: on a route that may bend, and on a firm one
_TEMPO = 0.6  # of the square of its logarithm, a second
_TEMPOS = (0.8, 0.9, 1.0, 1.11, 1.24)  # of the clips' own; long journeys need only the middle ones
_FASTEST = 3.8  # metres a second that the clips have to choose from
_QUICKEST_TEMPO = 2.5
_STEERING = 0.4  # seconds in which a style that has no turns is turned with the guide
_TURNING_CIRCLE = 0.4  # metres
_BEAM = 250
_SAME_PLACE = 0.15  # metres
_LONG = 3.0  # seconds


@dataclass(frozen=True, eq=False)
class Chain:
    nodes: Indices  # at even times, from the start to the end
    cost: float


def _running_costs(gaits: Gaits, guide: Guide, choices: Choices, count: int, tempo: float, tastes: Array) -> Array:
    """(count, nodes). Each square is multiplied out, so that all are one product."""
    clips = gaits.clips
    velocities = guide.at(guide.velocities * np.exp(-1j * guide.headings), count)
    turning = guide.at(np.gradient(guide.headings, guide.times), count)
    if gaits.is_style:  # it has the same steps for any way to go, and to turn
        velocities = np.abs(velocities) + _TURNING_CIRCLE * np.abs(turning)
    wanted = np.column_stack([velocities.real, velocities.imag, turning, guide.at(guide.crouches, count)])
    moving = tempo * np.array([clips.velocities.real, clips.velocities.imag, clips.turning])
    own = np.vstack([moving, clips.crouches])
    weights = np.array([_VELOCITY, _VELOCITY, _TURNING, _CROUCH])
    stepping = _STEPPING * guide.stays * (1 - clips.nodes.planted.min(1))
    pace = np.abs(velocities) / max(np.abs(velocities).max(), 1e-3)
    when = [
        -2 * weights * wanted,
        wanted**2 @ weights,
        np.ones(count),
        pace**4,
        guide.at(guide.is_setting_out, count),
    ]
    always = weights @ own**2 + stepping + tastes
    what = [own, np.ones(len(clips)), always, choices.under_way(clips), choices.setting_out(clips)]
    seconds = guide.times[-1] / count
    return (seconds * np.column_stack(when)).astype(np.float32) @ np.vstack(what).astype(np.float32)


def _seam_costs(gaits: Gaits, count: int) -> list[Array]:
    """For each step. Beside a station, a seam would hide that the chain does not lead there."""
    is_seam = np.arange(len(gaits.seams))[:, None] > 0
    usual = (_SEAM[1] * gaits.seams + _SEAM[0] * is_seam).astype(np.float32)
    beside = _BESIDE_A_STATION * usual
    return [beside if min(step, count - 2 - step) < _BLENDED else usual for step in range(count - 1)]


def _costs_to_go(gaits: Gaits, seams: list[Array], running: Array, at_the_end: Array) -> Array:
    to_go = running.copy()
    to_go[-1] += at_the_end
    for step in reversed(range(len(to_go) - 1)):
        to_go[step] += (seams[step] + to_go[step + 1].take(gaits.successors)).min(0)
    return to_go


def _best_distinct(scores: Array, nodes: Indices, misses: Spots) -> Indices:
    """Of those at one node and about one place, only the best."""
    best = np.argsort(scores)[: 3 * _BEAM]
    cells = np.round(misses[best] / _SAME_PLACE)
    _, distinct = np.unique(1e4 * nodes[best] + 100 * cells.real + cells.imag, return_index=True)
    return best[np.sort(distinct)[:_BEAM]]


def _chain_of(
    gaits: Gaits, guide: Guide, stations: tuple[Station, Station], running: Array, is_firm: bool
) -> Chain:
    count = len(running)
    seconds = guide.times[-1] / (count - 1)
    tempo = NODE_SECONDS / seconds
    seams = _seam_costs(gaits, count)
    to_go = _costs_to_go(gaits, seams, running, stations[1].costs_in(gaits.clips, tempo))
    moves, turns = gaits.clips.steps
    wanted_spots, wanted_headings = guide.at(guide.spots, count), guide.at(guide.headings, count)
    off_place = _OFF_PLACE / (1 + arcs_of(wanted_spots)[-1]) * (is_firm or not gaits.is_style)

    at_the_start = stations[0].costs_in(gaits.clips, tempo)
    nodes = np.argsort(at_the_start + to_go[0])[:_BEAM]
    spent = at_the_start[nodes]
    spots, headings = np.zeros(len(nodes), complex), np.full(len(nodes), wanted_headings[0])
    history = [(nodes, nodes)]
    for step in range(1, count):
        spots = spots + moves[nodes] * np.exp(1j * headings)
        headings = headings + turns[nodes]
        if gaits.is_style:
            headings += (wanted_headings[step] - headings) * min(1, seconds / _STEERING)
        misses = spots - wanted_spots[step]
        astray = off_place * np.abs(misses) ** 2 + _OFF_HEADING * (headings - wanted_headings[step]) ** 2
        spent = spent + running[step - 1, nodes] + _STRAYING[is_firm] * seconds * astray
        successors, costs = gaits.successors[:, nodes].ravel(), (spent + seams[step - 1][:, nodes]).ravel()
        parents = np.tile(np.arange(len(nodes)), len(gaits.seams))
        scores = costs + to_go[step, successors] + (step / (count - 1)) ** 2 * astray[parents]
        kept = _best_distinct(scores, successors, misses[parents])
        nodes, spent, spots, headings = (
            successors[kept],
            costs[kept],
            spots[parents[kept]],
            headings[parents[kept]],
        )
        history.append((nodes, parents[kept]))

    chain, index = [], 0
    for nodes, parents in reversed(history):
        chain.append(nodes[index])
        index = parents[index]
    return Chain(np.array(chain[::-1]), float(scores[kept[0]]))


def search(
    gaits: Gaits, guide: Guide, stations: tuple[Station, Station], choices: Choices, is_firm: bool
) -> Work[Chain]:
    """At a few tempos, since the steps between two keys have to come out even."""
    duration = guide.times[-1]
    hurry = np.clip(
        np.abs(guide.velocities).max() / min(_FASTEST, np.abs(gaits.clips.velocities).max() + 1e-3), 1, None
    )
    usual = min(hurry**0.6, _QUICKEST_TEMPO)
    tempos = _TEMPOS[1:-1] if duration > _LONG else _TEMPOS
    tastes = choices.always(gaits)
    chains = []
    for steps in sorted({max(1, round(duration * usual * tempo / NODE_SECONDS)) for tempo in tempos}):
        tempo = steps * NODE_SECONDS / duration
        chain = _chain_of(
            gaits, guide, stations, _running_costs(gaits, guide, choices, steps + 1, tempo, tastes), is_firm
        )
        chains.append(Chain(chain.nodes, chain.cost + guide.cost + _TEMPO * duration * np.log(tempo / usual) ** 2))
        yield len(chains) / len(tempos)
    return min(chains, key=lambda chain: chain.cost)
