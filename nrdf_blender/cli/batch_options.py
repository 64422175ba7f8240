"""What the commands for many files share: their flags, and running with a progress bar."""

import argparse
import functools
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from ..batch import page, records, report, runners
from ..batch.jobs import Job, Settings
from ..batch.labels import ROOT_MODES, STAGES
from ..batch.records import Result
from ..formats.progress import say, with_bar
from ..solvers.motion.clean.findings import Strengths

_MAX_JOBS = 1024


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) > _MAX_JOBS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {_MAX_JOBS}")
    return int(text)


def _frames(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d{1,9})[-:](\d{1,9})", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 1-250")
    return int(found[1]), int(found[2])


def number(text: str, least: float, most: float, what: str = "a number") -> float:
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text) or not least <= float(text) <= most:
        raise argparse.ArgumentTypeError(f"{text!r} is not {what} from {least:g} to {most:g}")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, (_, what, most) in STAGES.items():
        strength = functools.partial(number, least=0, most=most)
        add(f"--{name}", type=strength, default=1.0, metavar="S", help=f"{what}. 0 is off (default: 1)")
    modes = [mode.lower() for mode in ROOT_MODES]
    meanings = ". ".join(f"{mode.lower()}: {what}" for mode, (_, what) in ROOT_MODES.items())
    add("--root", type=str.lower, choices=modes, default="auto", help=f"{meanings} (default: auto)")
    add("--frames", type=_frames, metavar="FIRST-LAST", help="only these frames, counted from 1")
    add("--bone", action="append", default=[], metavar="NAME", help="only this bone; may be repeated")
    add_paths_and_runners(parser)


def add_paths_and_runners(
    parser: argparse.ArgumentParser, what: str = "BVH, FBX, glTF or SMPL motion files"
) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help=f"{what}, or folders")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=_count, default=1, metavar="N", help="worker processes; 0 is one a core (default: 1)")
    where("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler whose workers share these files")


def settings_of(options: argparse.Namespace) -> Settings:
    strengths = Strengths(**{name: getattr(options, name) for name in STAGES}, root=options.root.upper())
    return Settings(strengths, options.frames, tuple(sorted(options.bone)))


def _run(jobs: list[Job], options: argparse.Namespace) -> Iterator[Result]:
    if options.scheduler and jobs:
        return runners.on_cluster(jobs, options.scheduler)
    workers = options.jobs or os.cpu_count() or 1
    if workers > 1:
        return runners.on_cores(jobs, workers)
    return map(runners.work, jobs)


def _say_failure(result: Result) -> None:
    """The message starts with the file's name, so only its folder is put in front."""
    folder, _, _ = result["file"].rpartition("/")
    message = f"{folder}/{result['error']}" if folder else result["error"]
    say(report.printable(f"nrdf: {message}"), sys.stderr)


def run_jobs(jobs: list[Job], options: argparse.Namespace) -> list[Result]:
    """Each bad file is named on standard error as it is met."""
    results = []
    unfinished = []
    for job in jobs:
        if earlier := records.finished(job):
            results.append(earlier)
        else:
            unfinished.append(job)
    for result in with_bar(_run(unfinished, options), "Files", len(jobs), len(results)):
        results.append(result)
        if result["error"]:
            _say_failure(result)
    return results


def exit_status(results: list[Result]) -> int:
    has_failed = any(result["error"] for result in results)
    has_takes = any(result["takes"] for result in results)
    return 1 if has_failed or not has_takes else 0


def run_into_folder(jobs: list[Job], options: argparse.Namespace, wording: page.Wording) -> int:
    """With the reports. Returns the exit status."""
    records.prepare(options.out, jobs)
    results = run_jobs(jobs, options)
    records.prepare(options.out, jobs)  # a worker may have died in the middle of a file
    page.write_reports(options.out, results, wording)
    print(f"{wording.done.title()} {report.done_of_all(results)}. The report is {options.out / report.PAGE}")
    for remark in report.remarks(results):
        print(remark)
    return exit_status(results)
