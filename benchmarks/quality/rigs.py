"""Rigs: does Snap work on each file as it is imported, with no set-up?

    python -m benchmarks.quality.rigs FILE...

It is the trial of `snap.py`, on poses of the file's own action. The limbs are those of the add-on's bone map, so a
map that is wrong shows only where it makes Snap move a sound pose or miss a fault.
"""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from ..common.character import Character
from ..common.command import Row, existing, parser_for, run
from ..common.repairs import CannotBreak, Repairs, try_snap

MOST_MOVE_CM = 3.0
LEAST_REPAIRED = 0.85


def measure(options: Namespace) -> Iterator[Row]:
    yield "File", "Sound poses move, cm", "Faults repaired", "Works"
    verdicts = []
    for path in options.files:
        results = Repairs()
        try:
            try_snap(Character(path), options.poses, np.random.default_rng(options.seed), results)
        except CannotBreak as error:
            yield path.name, "", "", f"Not counted. {error}"
            continue
        except RuntimeError as error:
            verdicts.append(False)
            yield path.name, "", "", f"No. {str(error).strip().splitlines()[-1]}"
            continue
        move = np.mean(results.sound_moves)
        works = move <= MOST_MOVE_CM and np.mean(results.repaired) >= LEAST_REPAIRED
        verdicts.append(works)
        yield (
            path.name,
            f"{move:.1f}",
            f"{sum(results.repaired)} of {len(results.repaired)}",
            "Yes" if works else "No",
        )
    yield "All", "", "", f"{sum(verdicts)} of {len(verdicts)}"


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument(
        "files", type=existing, nargs="+", metavar="FILE", help="humanoids: BVH, FBX, glTF, VRM, .blend"
    )
    parser.add_argument("--poses", type=int, default=4, metavar="N", help="for each file (default: 4)")
    run(parser, measure)
