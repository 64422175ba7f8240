"""Play mocap files on a character, each into a file of its own. Run the same command again to go on."""

import argparse
import dataclasses
import functools
from pathlib import Path

from ..batch import page, records
from ..batch.jobs import Job, Onto, Settings, plan, with_suffix
from ..batch.records import Result
from ..errors import NrdfError
from . import batch_options as shared
from .in_blender import FORMATS, character_file, in_blender, prepare

_TOLERANCE = 2.0  # centimetres


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--onto", type=Path, required=True, metavar="CHARACTER", help=f"a file: {', '.join(FORMATS)}")
    add("--out", type=Path, required=True, metavar="DIR", help="for the results and the reports")
    add(
        "--format",
        type=str.lower,
        choices=sorted(set(FORMATS.values())),
        help="of the results (default: the character's)",
    )
    add(
        "--travel",
        type=str.lower,
        choices=["hips", "root", "in-place"],
        default="hips",
        help="what carries it along its path (default: hips)",
    )
    add("--mirror", action="store_true", help="left and right change places")
    add("--clean", action="store_true", help="clean each take first, as nrdf clean does")
    add("--physics", action="store_true", help="make it a motion that the character's own body could perform")
    add("--loop", action="store_true", help="make its best cycle loop, from the origin and heading forward")
    add("--reduce", action="store_true", help="reduce its keys")
    add(
        "--tolerance",
        type=functools.partial(shared.number, least=0.01, most=100, what="a number of centimetres"),
        default=_TOLERANCE,
        metavar="CM",
        help=f"how far --reduce may move a joint of an adult (default: {_TOLERANCE:g})",
    )
    shared.add_paths_and_runners(parser)


def _retarget(job: Job) -> Result:
    from ..features.retarget.files import retarget_file
    from .retarget_steps import steps_for

    assert job.onto
    return retarget_file(job, steps_for(job.onto))


def run(options: argparse.Namespace) -> int:
    character = character_file(options.onto)
    jobs = [job for job in plan(options.paths, options.out, Settings()) if job.source.resolve() != character]
    if not jobs:
        raise NrdfError(f"There is no take but the character itself, {character.name}")
    jobs = with_suffix(jobs, "." + (options.format or FORMATS[character.suffix.lower()]), character)
    travel = options.travel.upper().replace("-", "_")
    loop = ("IN_PLACE" if travel == "IN_PLACE" else "ORIGIN") if options.loop else ""
    tolerance = options.tolerance / 100 if options.reduce else 0.0
    onto = Onto(
        str(character),
        records.digest_of(character),
        travel,
        options.mirror,
        options.clean,
        loop,
        tolerance,
        options.physics,
    )
    jobs = [dataclasses.replace(job, onto=onto, run=functools.partial(in_blender, _retarget)) for job in jobs]
    prepare(options, character)
    return shared.run_into_folder(jobs, options, page.RETARGETING)
