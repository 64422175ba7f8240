"""Clean mocap files into another folder. Run the same command again to go on."""

import argparse
from pathlib import Path

from ..batch import records, report
from ..batch.jobs import plan
from . import batch_options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results and the reports")
    shared.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    jobs = plan(options.paths, options.out, shared.settings_of(options))
    records.prepare(options.out, jobs)
    results = shared.run_jobs(jobs, options)
    records.prepare(options.out, jobs)  # a worker may have died in the middle of a file
    report.write(options.out, results)
    cleaned = [result for result in results if not result["error"]]
    print(f"Cleaned {len(cleaned)} of {len(results)} files. The report is {options.out / report.PAGE}")
    if left := report.what_was_left(results):
        print(left)
    return shared.exit_status(results)
