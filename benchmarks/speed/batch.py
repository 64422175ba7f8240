"""`nrdf clean` on long takes and on libraries, and the gain from workers.

    python -m benchmarks.speed.batch TAKE.bvh [--minutes 1 10] [--libraries 8 80]

The take is played forwards and backwards to each length, with jitter on every rotation. The seconds are the whole
command's, with its start, and the peak memory is its largest process's.
"""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ..common.command import Row, existing, parser_for, run
from ..common.lengthening import JITTER_DEGREES, write_lengthened
from ..common.timing import peak_mb

LIBRARY_TAKE_SECONDS = 30
WORKERS = (1, 2)


def timed_clean(name: str, source: Path, frames: int, workers: int) -> Row:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "nrdf_blender.cli", "clean", source, "--out", out, "--jobs", workers]
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)))
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError("nrdf clean failed")
    return name, f"{frames:,}", workers, f"{seconds:.1f}", f"{peak_mb(usage):,.0f}"


def measure(options: Namespace) -> Iterator[Row]:
    yield "Input", "Frames", "Workers", "Seconds", "Peak memory, MB"
    for minutes in options.minutes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "take.bvh")
            frames = write_lengthened(options.take, path, minutes, JITTER_DEGREES)
            yield timed_clean(f"One take of {minutes:g} min", path, frames, workers=1)
    for count in options.libraries:
        with tempfile.TemporaryDirectory() as folder:
            frames = 0
            for seed in range(count):
                path = Path(folder, f"{seed}.bvh")
                frames += write_lengthened(options.take, path, LIBRARY_TAKE_SECONDS / 60, JITTER_DEGREES, seed)
            for workers in WORKERS:
                yield timed_clean(f"{count} takes of {LIBRARY_TAKE_SECONDS} s", Path(folder), frames, workers)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("take", type=existing, metavar="TAKE.bvh")
    parser.add_argument("--minutes", type=float, nargs="*", default=[1, 10], help="of one take (default: 1 10)")
    parser.add_argument("--libraries", type=int, nargs="*", default=[8, 80], help="their sizes (default: 8 80)")
    run(parser, measure, add_on=False)
