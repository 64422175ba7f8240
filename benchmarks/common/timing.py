"""Time and memory. It imports nothing heavy, so that a process can be measured from cold."""

import resource
import statistics
import sys
import time
from collections.abc import Callable

import psutil

from .command import Row

BYTES_PER_MB = 2**20
_BYTES_PER_MAXRSS = 1 if sys.platform == "darwin" else 1024
STEP_HEADER = ("Step", "Time, ms", "Peak memory of the process so far, MB")


def seconds_of(work: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def resident_mb() -> float:
    return psutil.Process().memory_info().rss / BYTES_PER_MB


def peak_mb(usage: resource.struct_rusage | None = None) -> float:
    """The most that was resident: in this process so far, or in the one that had that usage."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * _BYTES_PER_MAXRSS / BYTES_PER_MB


def timed_step(name: str, work: Callable[[], object], repeats: int = 1) -> Row:
    """A row under `STEP_HEADER`."""
    seconds = seconds_of(work, repeats)
    return name, f"{1000 * seconds:,.1f}", f"{peak_mb():,.0f}"
