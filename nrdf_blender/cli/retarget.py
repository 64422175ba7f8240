"""Play mocap files on a character, each into a file of its own. Run the same command again to go on."""

import argparse
import dataclasses
import importlib.util
import pickle
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from ..batch import page, records
from ..batch.jobs import Job, Onto, Settings, plan, with_suffix
from ..batch.records import Result
from ..errors import NrdfError
from ..paths import PACKAGE
from . import batch_options as shared

_FORMATS = {".blend": "blend", ".fbx": "fbx", ".glb": "glb", ".gltf": "glb", ".vrm": "glb"}  # read, and written
_TOLERANCE = 2.0  # centimetres
_NEEDS_BLENDER = (
    "Retargeting needs Blender for the character's mesh: pip install bpy, or run it as blender -c nrdf retarget"
)
_ONE_JOB = """
import os, pickle, sys
sys.path.insert(0, sys.argv[1])
job = pickle.load(sys.stdin.buffer)
with open(sys.argv[2], "wb") as result:
    pickle.dump(job.run(job), result)
os._exit(0)
"""


def _tolerance(text: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text) or not 0.01 <= float(text) <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of centimetres from 0.01 to 100")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--onto", type=Path, required=True, metavar="CHARACTER", help=f"a file: {', '.join(_FORMATS)}")
    add("--out", type=Path, required=True, metavar="DIR", help="for the results and the reports")
    add(
        "--format",
        type=str.lower,
        choices=sorted(set(_FORMATS.values())),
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
        type=_tolerance,
        default=_TOLERANCE,
        metavar="CM",
        help=f"how far --reduce may move a joint of an adult (default: {_TOLERANCE:g})",
    )
    shared.add_paths_and_runners(parser)


def _start_blender() -> None:
    if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
        raise NrdfError(_NEEDS_BLENDER)
    import torch

    from .. import register
    from ..scene.settings import is_registered

    torch.set_num_threads(1)  # so the result is the same however many workers there are
    if not is_registered():  # inside Blender it is
        register()


def _in_own_process(job: Job) -> Result:
    """Blender runs only on a main thread, and a Dask worker has none to give."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        subprocess.run(
            [sys.executable, "-c", _ONE_JOB, PACKAGE.parent, result], input=pickle.dumps(job), check=False
        )
        if not result.exists() or not result.stat().st_size:
            return records.failure(
                job, f"{job.source.name}: Blender stopped on it. The worker's log has the cause"
            )
        return pickle.loads(result.read_bytes())


def run_job(job: Job) -> Result:
    if threading.current_thread() is not threading.main_thread():
        return _in_own_process(job)
    try:
        _start_blender()
    except NrdfError as error:
        return records.failure(job, f"{job.source.name}: {error}")
    from ..features.retarget.files import retarget_file
    from .retarget_steps import steps_for

    assert job.onto
    return retarget_file(job, steps_for(job.onto))


def _check_character(path: Path) -> None:
    """Once, so that a bad one gives one message and not one for each take."""
    search_path = sys.path.copy()
    _start_blender()
    from ..features.retarget.files import open_character
    from ..scene.files import quietly

    with quietly():
        open_character(path)
    sys.path[:] = search_path + [entry for entry in sys.path if entry not in search_path]  # workers inherit it


def _is_in_blender() -> bool:
    from ..scene.compat import is_python_module

    return not is_python_module()


def run(options: argparse.Namespace) -> int:
    character = options.onto.resolve()
    if not character.is_file():
        raise NrdfError(f"{options.onto}: no such file")
    if character.suffix.lower() not in _FORMATS:
        raise NrdfError(f"{character.name}: a character is one of {', '.join(_FORMATS)}")
    jobs = [job for job in plan(options.paths, options.out, Settings()) if job.source.resolve() != character]
    if not jobs:
        raise NrdfError(f"There is no take but the character itself, {character.name}")
    jobs = with_suffix(jobs, "." + (options.format or _FORMATS[character.suffix.lower()]), character)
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
    jobs = [dataclasses.replace(job, onto=onto, run=run_job) for job in jobs]
    if not options.scheduler:
        _check_character(character)
    if options.jobs != 1 and _is_in_blender():
        print("Blender's own Python cannot start more Blenders, so this runs in one process")
        options.jobs = 1
    return shared.run_into_folder(jobs, options, page.RETARGETING)
