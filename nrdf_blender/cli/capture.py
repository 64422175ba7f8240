"""Make a take from each video, filmed by a still camera. Run the same command again to go on."""

import argparse
import dataclasses
import functools
from pathlib import Path

from ..batch import page, records
from ..batch.jobs import Job, Onto, Settings, plan, with_suffix
from ..batch.records import Result
from ..formats.detector.places import BODY, model_file
from ..formats.media.exif import LENSES
from ..formats.media.filming import MOST_PEOPLE, SUFFIXES, Filming
from . import batch_options as shared
from .in_blender import FORMATS, character_file, in_blender, prepare

_LATEST = 86_400  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    seconds = functools.partial(shared.number, least=0, most=_LATEST)
    lens = functools.partial(shared.number, least=LENSES[0], most=LENSES[1])
    add("--out", type=Path, required=True, metavar="DIR", help="for the results and the reports")
    add("--onto", type=Path, metavar="CHARACTER", help=f"a file: {', '.join(FORMATS)} (default: the mannequin)")
    add(
        "--format",
        type=str.lower,
        choices=sorted(set(FORMATS.values())),
        help="of the results (default: the character's, or glb)",
    )
    add("--person", type=int, choices=range(1, MOST_PEOPLE + 1), default=1, metavar="N", help="from the largest")
    add("--start", type=seconds, default=0.0, metavar="SECONDS", help="into each video")
    add("--end", type=seconds, default=0.0, metavar="SECONDS", help="into each video (default: its end)")
    add("--lens", type=lens, default=0.0, metavar="MM", help="on a 36 mm sensor (default: the file's, or 28)")
    add("--mirrored", action="store_true", help="the videos are mirror images")
    add("--detector", type=Path, metavar="DIR", help="a folder with another BlazePose model")
    shared.add_paths_and_runners(parser, "videos")


def _capture(job: Job) -> Result:
    from ..features.clean.record import adopt
    from ..features.reference.files import capture_file

    return capture_file(job, adopt)


def run(options: argparse.Namespace) -> int:
    character = options.onto and character_file(options.onto)
    model_file(BODY, options.detector)
    suffix = "." + (options.format or FORMATS[character.suffix.lower() if character else ".glb"])
    jobs = plan(options.paths, options.out, Settings(), SUFFIXES)
    jobs = with_suffix(jobs, suffix, character or jobs[0].source)
    onto = Onto(
        str(character or ""),
        records.digest_of(character) if character else "",
        travel="HIPS",
        mirror=False,
        filming=Filming(options.person - 1, options.start, options.end, options.lens, options.mirrored),
        detector=str(options.detector.resolve()) if options.detector else "",
    )
    jobs = [dataclasses.replace(job, onto=onto, run=functools.partial(in_blender, _capture)) for job in jobs]
    prepare(options, character)
    return shared.run_into_folder(jobs, options, page.CAPTURING)
