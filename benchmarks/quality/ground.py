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
from scipy.ndimage import gaussian_filter1d

from .clean import PLANTED_CM_PER_SECOND, ankle_speeds, cleaned_motion
from .common.character import Character, distance
from .common.command import Row, parser_for_takes, run
from .common.takes import Take, choose_takes, frame_rate, open_take

DRIFT_CM_PER_SECOND, DRIFT_SECONDS = 12, 0.3
STRIDE_ERROR = 0.2
FLOAT_CM, FLOAT_SECONDS = 4, 0.5
LEVEL, UP = np.array([1, 1, 0]), np.array([0, 0, 1])


def wandering(frames: int, seconds: float, random: np.random.Generator) -> np.ndarray:
    """(frames, 3): noise of unit size that changes over about that time."""
    width = seconds * frame_rate()
    smoothed = gaussian_filter1d(random.normal(size=(frames, 3)), width, axis=0, mode="wrap")
    return smoothed * np.sqrt(2 * np.sqrt(np.pi) * width)


def shifts_for(path: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    """In centimetres in the world, for a root that moves along `path`."""
    velocities = DRIFT_CM_PER_SECOND * wandering(len(path), DRIFT_SECONDS, random)
    shifts = {
        "Drift": LEVEL * velocities.cumsum(0) / frame_rate(),
        "A wrong stride": LEVEL * STRIDE_ERROR * (path - path[0]),
        "Floating": UP * FLOAT_CM * wandering(len(path), FLOAT_SECONDS, random),
    }
    return {"None": np.zeros_like(path), **shifts, "All three": sum(shifts.values())}


def shifted(character: Character, take: Take, shift: np.ndarray) -> Take:
    armature = character.armature
    root_axes = np.array((armature.matrix_world @ armature.pose.bones[0].bone.matrix_local).to_3x3())
    moved = take.copy()
    moved.locations[:, 0] += shift @ np.linalg.inv(root_axes).T / character.cm_per_unit
    return moved


def errors(motion: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    second = round(frame_rate())
    off = (motion - truth)[:, 0]
    skate = ankle_speeds(motion)[ankle_speeds(truth) < PLANTED_CM_PER_SECOND]
    travel = distance(LEVEL * off[second:], LEVEL * off[:-second])
    return skate.mean() if len(skate) else np.nan, travel.mean(), np.abs(off @ UP - np.median(off @ UP)).mean()


def measure(options: Namespace) -> Iterator[Row]:
    random = np.random.default_rng(options.seed)
    paths = choose_takes(options.folder, options.takes, options.seed)
    yield f"Damage, on {len(paths)} takes", "Skate, cm/s", "A second's travel is off, cm", "The height is off, cm"
    found = defaultdict(list)
    for path in paths:
        character, take = open_take(path)
        truth = take.joints(character)
        for name, shift in shifts_for(truth[:, 0], random).items():
            damaged = shifted(character, take, shift)
            before = damaged.joints(character)
            found[name].append([errors(before, truth), errors(cleaned_motion(character, damaged), truth)])
    for name, pairs in found.items():
        yield name, *(f"{before:.1f} to {after:.1f}" for before, after in np.nanmean(pairs, axis=0).T)


if __name__ == "__main__":
    run(parser_for_takes(__doc__, count=12), measure)
