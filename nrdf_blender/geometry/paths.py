"""Viterbi's algorithm."""

from collections.abc import Iterable

from .matrices import Array


def cheapest_path(costs: Array, moves: Iterable[Array]) -> list[int]:
    """One choice for each frame, from their costs (frames, choices), and those of each step, (from, to)."""
    best = costs[0]
    sources = []
    for own_costs, own_moves in zip(costs[1:], moves, strict=True):
        totals = best[:, None] + own_moves
        best = totals.min(0) + own_costs
        sources.append(totals.argmin(0))
    path = [int(best.argmin())]
    for source in reversed(sources):
        path.append(int(source[path[-1]]))
    return path[::-1]
