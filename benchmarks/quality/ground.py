"""Ground: is a take whose root has gone wrong put back on its feet?

    python -m benchmarks.quality.ground TAKES

The root is given a slow drift of 12 cm/s, a stride that is a fifth too long, a height that wanders by 4 cm, or all
three. Skate is the speed of an ankle while the true one is planted. Where the whole take stands cannot be known,
so the path is judged by each second's travel, and the height without its median.
"""

from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..common.character import distance
from ..common.command import Row, parser_for_takes, run
from ..common.damage import root_shifts, shifted
from ..common.measures import LEVEL, PELVIS, UP, before_and_after, skate
from ..common.takes import choose_takes, cleaned_motion, frame_rate, open_take


def errors(motion: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    second = round(frame_rate())
    off = (motion - truth)[:, PELVIS]
    travel = distance(LEVEL * off[second:], LEVEL * off[:-second])
    height = np.abs(off @ UP - np.median(off @ UP))
    return skate(motion, truth), travel.mean(), height.mean()


def measure(options: Namespace) -> Iterator[Row]:
    random = np.random.default_rng(options.seed)
    paths = choose_takes(options)
    yield f"Damage, on {len(paths)} takes", "Skate, cm/s", "A second's travel is off, cm", "The height is off, cm"
    found = defaultdict(list)
    for path in paths:
        character, take = open_take(path)
        truth = take.joints(character)
        for name, shift in root_shifts(truth[:, PELVIS], random).items():
            damaged = shifted(character, take, shift)
            before = damaged.joints(character)
            found[name].append([errors(before, truth), errors(cleaned_motion(character, damaged), truth)])
    for name, pairs in found.items():
        yield name, *(before_and_after(*pair) for pair in np.nanmean(pairs, axis=0).T)


if __name__ == "__main__":
    run(parser_for_takes(__doc__, count=12), measure)
