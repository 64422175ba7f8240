"""Finds the chain of nodes that best leads from one station to the next, in the time that there is.

Dynamic programming gives each node's least cost to the end, by how well it follows the guide. That knows nothing
of where the body has got to, so a beam search goes forward on it, and keeps track of the place and the heading.
"""

import dataclasses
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
_VELOCITY, _A_SHUFFLE = (0.04, 0.08), 0.6  # the second is for the share of the top speed, from that speed on
_TURNING, _CROUCH, _STEPPING = 0.012, 12.0, 0.5
_BESIDE_A_STATION, _BLENDED = 4, 3  # times as much for a seam that is within so many nodes of one
_GLIDING, _TWISTING = 1.5, 2.0  # and of standing while the guide moves, or turns a style
_SEAM = (0.02, 2.0)  # of any seam, and of the square of its mismatch
# At the end, for the squares; the first is divided by the distance, and a step more.
_OFF_PLACE, _OFF_HEADING = 0.7, 0.25
_STRAYING = (0.03, 0.15)  # of those, a second on the way: on a route that may bend, and on a firm one
_TEMPO = 0.25  # of the square of its logarithm, a second
_TEMPOS = (0.8, 0.9, 1.0, 1.11, 1.24)  # of the clips' own; long journeys need only the middle ones
_FASTEST = 3.8  # metres a second that the clips have to choose from
_QUICKEST_TEMPO, _LONGEST_STRIDE = 2.5, 1.3  # of the clips' own, at a higher speed
_NEAR_ENOUGH = (0.15, 0.1)  # metres, and a share of the distance, by which a chain may miss
_AIMS, _MOST_AIM = 2, 0.4  # further tries, and the share of the speed by which each differs at most
_STEERING = 0.4  # seconds in which a style that has no turns is turned with the guide
_TURNING_CIRCLE = 0.4  # metres
_A_STEP = 0.2  # metres
_BEAM = 250
_SAME_PLACE = 0.15  # metres
_LONG = 3.0  # seconds


@dataclass(frozen=True, eq=False)
class Chain:
    nodes: Indices  # at even times, from the start to the end
    cost: float
    miss: complex  # from where it should end


def _running_costs(gaits: Gaits, guide: Guide, choices: Choices, count: int) -> Array:
    """(count, nodes). Each square is multiplied out, so that all are one product."""
    clips = gaits.clips
    tempo = (count - 1) * NODE_SECONDS / guide.times[-1]
    velocities = guide.at(guide.velocities * np.exp(-1j * guide.headings), count)
    turning = guide.at(np.gradient(guide.headings, guide.times), count)
    if gaits.is_style:  # it has the same steps for any way to go, and to turn
        velocities = np.abs(velocities) + _TURNING_CIRCLE * np.abs(turning)
    wanted = np.column_stack([velocities.real, velocities.imag, turning, guide.at(guide.crouches, count)])
    moving = tempo * np.array([clips.velocities.real, clips.velocities.imag, clips.turning])
    own = np.vstack([moving, clips.crouches])
    velocity = _VELOCITY[0] + _VELOCITY[1] / max(np.abs(velocities).max(), _A_SHUFFLE) ** 2
    weights = np.array([velocity, velocity, _TURNING, _CROUCH])
    pace = np.abs(velocities) / max(np.abs(velocities).max(), 1e-3)
    standing = clips.nodes.planted.min(1)
    terms = [  # what each time makes of what each node has
        (-2 * weights * wanted, own),
        (wanted**2 @ weights, np.ones(len(clips))),
        (np.ones(count), weights @ own**2 + choices.always(gaits) + _STEPPING * guide.stays * (1 - standing)),
        (np.abs(turning) * gaits.is_style, _TWISTING * standing),
        (np.abs(velocities) ** 2, _GLIDING * standing * (np.abs(clips.velocities) < _A_SHUFFLE / 2)),
        (pace**4, choices.under_way(clips)),
        (guide.at(guide.is_setting_out, count), choices.setting_out(clips)),
    ]
    when, what = zip(*terms, strict=True)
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
    off_place = _OFF_PLACE / (_A_STEP + arcs_of(wanted_spots)[-1]) * (is_firm or not gaits.is_style)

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
        spent = spent + running[step - 1, nodes] + _STRAYING[int(is_firm)] * seconds * astray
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
    return Chain(np.array(chain[::-1]), float(scores[kept[0]]), spots[0] - wanted_spots[-1])


def _at_a_tempo(
    gaits: Gaits,
    guide: Guide,
    stations: tuple[Station, Station],
    choices: Choices,
    is_firm: bool,
    steps: int,
    aim: float,
) -> Chain:
    aimed = dataclasses.replace(guide, velocities=aim * guide.velocities)
    running = _running_costs(gaits, aimed, choices, steps + 1)
    return _chain_of(gaits, guide, stations, running, is_firm)


def search(
    gaits: Gaits, guide: Guide, stations: tuple[Station, Station], choices: Choices, is_firm: bool
) -> Work[Chain]:
    """At a few tempos, since the steps between two keys have to come out even.

    If the best falls short or goes too far, the next aims that much further or nearer.
    """
    duration = guide.times[-1]
    hurry = max(1, np.abs(guide.velocities).max() / min(_FASTEST, np.abs(gaits.clips.velocities).max()))
    stride = min(np.sqrt(hurry), _LONGEST_STRIDE)
    usual = min(hurry / stride, _QUICKEST_TEMPO)
    guide = dataclasses.replace(guide, velocities=guide.velocities / stride)
    tempos = _TEMPOS[1:-1] if duration > _LONG else _TEMPOS

    def cost_of(chain: Chain) -> float:
        return (
            chain.cost
            + guide.cost
            + _TEMPO * duration * np.log((len(chain.nodes) - 1) * NODE_SECONDS / duration / usual) ** 2
        )

    chains = []
    for steps in sorted({max(1, round(duration * usual * tempo / NODE_SECONDS)) for tempo in tempos}):
        chains.append(_at_a_tempo(gaits, guide, stations, choices, is_firm, steps, 1))
        yield len(chains) / (len(tempos) + _AIMS)
    aim = 1.0
    for _ in range(_AIMS):
        best = min(chains, key=cost_of)
        if abs(best.miss) < _NEAR_ENOUGH[0] + _NEAR_ENOUGH[1] * abs(guide.spots[-1]) or gaits.is_style:
            break
        aim -= np.clip((best.miss / (guide.spots[-1] or 1)).real, -_MOST_AIM, _MOST_AIM)
        chains.append(_at_a_tempo(gaits, guide, stations, choices, is_firm, len(best.nodes) - 1, aim))
        yield len(chains) / (len(tempos) + _AIMS)
    best = min(chains, key=cost_of)
    return dataclasses.replace(best, cost=cost_of(best))
