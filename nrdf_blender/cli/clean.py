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
    print(f"Cleaned {report.done_of_all(results)}. The report is {options.out / report.PAGE}")
    for remark in report.remarks(results):
        print(remark)
    return shared.exit_status(results)
