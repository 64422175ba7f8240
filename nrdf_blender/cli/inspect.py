"""Report the faults in mocap files, and change nothing."""

import argparse

from ..batch import report
from ..batch.jobs import plan
from . import batch_options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    shared.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    results = shared.run_jobs(plan(options.paths, None, shared.settings_of(options)), options)
    print((report.as_json if options.json else report.as_text)(results).rstrip())
    return int(any(result["error"] for result in results))
