"""Clean mocap files into another folder. Run the same command again to go on."""

import argparse
from pathlib import Path

from ..batch import page
from ..batch.jobs import plan
from . import batch_options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results and the reports")
    shared.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    jobs = plan(options.paths, options.out, shared.settings_of(options))
    return shared.run_into_folder(jobs, options, page.CLEANING)
