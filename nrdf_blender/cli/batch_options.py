"""What `nrdf clean` and `nrdf inspect` share: their flags, and running with a progress bar."""

import argparse
import dataclasses
import os
import re
import sys
from pathlib import Path

from ..batch import records, report, runners
from ..batch.jobs import Job, Settings
from ..batch.records import Result
from ..formats.progress import say, with_bar
from ..solvers.motion.clean.findings import STAGES, Strengths


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) > 1024:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 1024")
    return int(text)


def _frames(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})[-:](\d{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 1-250")
    return int(found[1]), int(found[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="BVH, FBX, glTF, GLB, .npz or .smpl files, or folders")
    for name, (_, what, most) in STAGES.items():

        def strength(text: str, most: float = most) -> float:
            if not re.fullmatch(r"\d+\.?\d*|\.\d+", text) or float(text) > most:
                raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to {most:g}")
            return float(text)

        add(f"--{name}", type=strength, default=1.0, metavar="S", help=f"{what}. 0 is off (default: 1)")
    add("--frames", type=_frames, metavar="FIRST-LAST", help="only these frames, counted from 1")
    add("--bone", action="append", default=[], metavar="NAME", help="only this bone; may be repeated")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=_count, default=1, metavar="N", help="worker processes; 0 is one a core (default: 1)")
    where("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler whose workers share these files")


def settings_of(options: argparse.Namespace) -> Settings:
    strengths = Strengths(**{field.name: getattr(options, field.name) for field in dataclasses.fields(Strengths)})
    return Settings(strengths, options.frames, tuple(sorted(options.bone)))


def run_jobs(jobs: list[Job], options: argparse.Namespace) -> list[Result]:
    """Each bad file is named on standard error as it is met."""
    earlier = [records.finished(job) for job in jobs]
    results, left = (
        [done for done in earlier if done],
        [job for job, done in zip(jobs, earlier, strict=True) if not done],
    )
    count = options.jobs or os.cpu_count() or 1
    if options.scheduler and left:
        running = runners.on_cluster(left, options.scheduler)
    else:
        running = runners.on_cores(left, count) if count > 1 else map(runners.work, left)
    for result in with_bar(running, "Files", len(jobs), len(results)):
        results.append(result)
        if result["error"]:
            folder = result["file"].rpartition("/")[0]
            say(report.printable(f"nrdf: {folder + '/' if folder else ''}{result['error']}"), sys.stderr)
    return results
