"""Time and memory of cleaning long takes, and the gain from workers: python benchmarks/clean.py TAKE.bvh

The take is played forwards and backwards to each length, with jitter on every rotation.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from nrdf_blender.formats.bvh import read_bvh


def lengthened(source: Path, path: Path, minutes: float, seed: int = 0, jitter: float = 1.5) -> int:
    take = read_bvh(source)
    count, turning = (
        round(60 * minutes / take.frame_time),
        np.array([channel >= 3 for _, channel in take.channels]),
    )
    values = np.pad(take.values[1:], ((0, count), (0, 0)), "reflect")[:count]
    values += np.random.default_rng(seed).normal(0, jitter, values.shape) * turning
    header = f"{take.hierarchy.decode()}MOTION\nFrames: {count}\nFrame Time: {take.frame_time}"
    np.savetxt(path, values, "%.4f", header=header, comments="")
    return count


def run(*arguments: object) -> tuple[float, float]:
    """The seconds of the whole command, start-up included, and the peak megabytes of its largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "nrdf_blender.cli", "clean", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("nrdf clean failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(source: str) -> None:
    print("| Input | Frames | Workers | Seconds | Peak memory, MB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for minutes in (1, 10):
            frames = lengthened(Path(source), folder / "take.bvh", minutes)
            seconds, peak = run(folder / "take.bvh", "--out", folder / "out")
            print(f"| One take of {minutes} min | {frames:,} | 1 | {seconds:.1f} | {peak:,.0f} |", flush=True)
        for count in (8, 80):
            library = folder / f"set{count}"
            library.mkdir()
            frames = sum(lengthened(Path(source), library / f"{n}.bvh", 0.5, n) for n in range(count))
            for jobs in (1, 2):
                seconds, peak = run(library, "--out", folder / f"out{count}-{jobs}", "--jobs", jobs)
                print(f"| {count} takes of 30 s | {frames:,} | {jobs} | {seconds:.1f} | {peak:,.0f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
