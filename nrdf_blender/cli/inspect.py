"""Report the faults in mocap files, and change nothing."""

import argparse

from ..batch import report
from ..batch.jobs import plan
from . import batch_options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    shared.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    jobs = plan(options.paths, None, shared.settings_of(options))
    results = shared.run_jobs(jobs, options)
    text = report.as_json(results) if options.json else report.as_text(results)
    print(text.rstrip())
    return shared.exit_status(results)
