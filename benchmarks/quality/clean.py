"""Clean: does a damaged take come back nearer to the truth than a plain filter can bring it?

    python -m benchmarks.quality.clean TAKES [--markerless FILE...]

`common/damage.py` defines the damage. The filter is a median and then a Butterworth low-pass, with the pair of
settings that is best for each damaged take, chosen with the truth in hand. Foot skate is the speed of an ankle
in the jittered take while the true one is planted.

The Feet stage is to do no harm. Jitter leaves the path sound, so the jittered take should end no further from the
truth with Feet on than with Feet off.

Markerless takes have no truth: they are to lose their jerk, and otherwise to stay as they were.
"""

import itertools
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from ..common.character import Character, distance
from ..common.command import NEW_TABLE, Row, existing, parser_for_takes, run
from ..common.damage import add_backward_joints, add_jitter, add_spikes
from ..common.measures import from_pelvis, planted, skate
from ..common.takes import Take, choose_takes, cleaned_motion, frame_rate, open_take

DAMAGE = {
    "Jitter": [add_jitter],
    "Spikes": [add_spikes],
    "Backward joints": [add_backward_joints],
    "All three": [add_backward_joints, add_spikes, add_jitter],
}
MEDIAN_FRAMES = (1, 3, 5, 7)
CUTOFFS_HZ = (1.5, 2, 3, 4, 6, 9, np.inf)
FILTER_ORDER = 4
MARKERLESS_SECONDS = 20
SHARES = ("As a share", "In the best and worst take")


def filtered(curves: np.ndarray, median_frames: int, cutoff_hz: float) -> np.ndarray:
    curves = ndimage.median_filter(curves, size=(median_frames, 1, 1), mode="nearest")
    if cutoff_hz >= frame_rate() / 2:
        return curves
    low_pass = signal.butter(FILTER_ORDER, cutoff_hz, fs=frame_rate(), output="sos")
    return signal.sosfiltfilt(low_pass, curves, axis=0)


def best_filtered_motion(character: Character, damaged: Take, truth: np.ndarray) -> np.ndarray:
    rotations = damaged.continuous_rotations()
    motions = []
    for settings in itertools.product(MEDIAN_FRAMES, CUTOFFS_HZ):
        take = Take(filtered(damaged.locations, *settings), filtered(rotations, *settings))
        motions.append(take.joints(character))
    return min(motions, key=lambda motion: distance(motion, truth).mean())


def comparison(name: str, pairs: list[tuple[float, float]]) -> Row:
    """Each pair is one take's figure for the baseline, and for Clean."""
    baseline, ours = np.mean(pairs, axis=0)
    shares = [own / other for other, own in pairs]
    return (
        name,
        f"{baseline:.2f}",
        f"{ours:.2f}",
        f"{ours / baseline:.2f}",
        f"{min(shares):.2f} to {max(shares):.2f}",
    )


def measure_damaged(paths: list[Path], random: np.random.Generator) -> Iterator[Row]:
    errors = defaultdict(list)
    skates = []
    undamaged_moves = []
    for path in paths:
        character, take = open_take(path)
        truth = character.motion(take.frames)
        undamaged_moves.append(distance(cleaned_motion(character, take), truth).mean())
        for name, faults in DAMAGE.items():
            damaged = take.copy()
            for add_fault in faults:
                add_fault(character, damaged, random)
            motions = (best_filtered_motion(character, damaged, truth), cleaned_motion(character, damaged))
            errors[name].append([distance(motion, truth).mean() for motion in motions])
            if name == "Jitter" and planted(truth).any():
                skates.append([skate(motion, truth) for motion in motions])
    for name, pairs in errors.items():
        yield comparison(f"{name}: error, cm", pairs)
    if skates:
        yield comparison("Foot skate, cm/s", skates)
    yield "An undamaged take moves, cm", "", f"{np.mean(undamaged_moves):.2f}", "", ""


def measure_harm(paths: list[Path], random: np.random.Generator) -> Iterator[Row]:
    errors = []
    pose_errors = []
    for path in paths:
        character, take = open_take(path)
        truth = character.motion(take.frames)
        add_jitter(character, take, random)
        motions = (cleaned_motion(character, take, feet=0), cleaned_motion(character, take))
        errors.append([distance(motion, truth).mean() for motion in motions])
        pose_errors.append([distance(from_pelvis(motion), from_pelvis(truth)).mean() for motion in motions])
    yield comparison("Error, cm", errors)
    yield comparison("Error from the pelvis, cm", pose_errors)


def jerk(motion: np.ndarray) -> float:
    return np.linalg.norm(np.diff(motion, n=3, axis=0), axis=-1).mean()


def measure_markerless(paths: list[Path]) -> Iterator[Row]:
    shares = []
    moves = []
    for path in paths:
        character, take = open_take(path, MARKERLESS_SECONDS)
        before = character.motion(take.frames)
        after = cleaned_motion(character, take)
        shares.append(jerk(after) / jerk(before))
        moves.append(distance(from_pelvis(after), from_pelvis(before)).mean())
    yield (
        "Markerless: jerk left, of the take's own",
        "",
        "",
        f"{np.mean(shares):.2f}",
        f"{min(shares):.2f} to {max(shares):.2f}",
    )
    yield "Markerless: the most changed take moves, cm", "", f"{max(moves):.2f}", "", ""


def measure(options: Namespace) -> Iterator[Row]:
    paths = choose_takes(options)
    yield f"On {len(paths)} takes", "The best filter", "Clean", *SHARES
    yield from measure_damaged(paths, np.random.default_rng(options.seed))
    if options.markerless:
        yield from measure_markerless(options.markerless)
    yield NEW_TABLE
    yield f"On {len(paths)} jittered takes", "Feet off", "Feet on", *SHARES
    yield from measure_harm(paths, np.random.default_rng(options.seed))


if __name__ == "__main__":
    parser = parser_for_takes(__doc__, count=6)
    parser.add_argument(
        "--markerless", type=existing, nargs="+", metavar="FILE", help="takes from video or depth cameras"
    )
    run(parser, measure)
