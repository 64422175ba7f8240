"""Snap: do sound poses stay, and are backward knees, backward elbows and reversed heads repaired?

    python -m benchmarks.quality.snap TAKES

`common/repairs.py` defines the faults, and what counts as a repair.
"""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from ..common.command import Row, parser_for_takes, run
from ..common.repairs import Repairs, try_snap
from ..common.takes import choose_takes, open_take

POSES_PER_TAKE = 6
SHORTEST_SECONDS = 0.5


def measure(options: Namespace) -> Iterator[Row]:
    random = np.random.default_rng(options.seed)
    results = Repairs()
    for path in choose_takes(options, SHORTEST_SECONDS):
        character, _ = open_take(path)
        try_snap(character, POSES_PER_TAKE, random, results)
    yield "Measure", "Result"
    yield f"{len(results.sound_moves)} sound poses move, on average", f"{np.mean(results.sound_moves):.2f} cm"
    yield "At the 95th percentile", f"{np.percentile(results.sound_moves, 95):.2f} cm"
    yield f"Of {len(results.repaired)} faults, repaired", f"{np.mean(results.repaired):.1%}"
    yield "The other joints move in a repair", f"{np.mean(results.other_moves):.2f} cm"


if __name__ == "__main__":
    run(parser_for_takes(__doc__, count=24), measure)
