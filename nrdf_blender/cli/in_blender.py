"""What the commands that need Blender share: starting it, in a worker too, and checking the character."""

import argparse
import importlib.util
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from ..batch import records
from ..batch.jobs import Job
from ..batch.records import Result
from ..errors import NrdfError
from ..paths import PACKAGE

FORMATS = {".blend": "blend", ".fbx": "fbx", ".glb": "glb", ".gltf": "glb", ".vrm": "glb"}  # read, and written
_NEEDS_BLENDER = "This command needs Blender: pip install bpy, or run it as blender -c nrdf"
_ONE_JOB = """
import os, pickle, sys
sys.path.insert(0, sys.argv[1])
job = pickle.load(sys.stdin.buffer)
with open(sys.argv[2], "wb") as result:
    pickle.dump(job.run(job), result)
os._exit(0)
"""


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


def in_blender(work: Callable[[Job], Result], job: Job) -> Result:
    if threading.current_thread() is not threading.main_thread():
        return _in_own_process(job)
    try:
        _start_blender()
    except NrdfError as error:
        return records.failure(job, f"{job.source.name}: {error}")
    return work(job)


def character_file(given: Path) -> Path:
    character = given.resolve()
    if not character.is_file():
        raise NrdfError(f"{given}: no such file")
    if character.suffix.lower() not in FORMATS:
        raise NrdfError(f"{character.name}: a character is one of {', '.join(FORMATS)}")
    return character


def prepare(options: argparse.Namespace, character: Path | None) -> None:
    """The character is tried once, so that a bad one gives one message and not one for each take."""
    if options.scheduler:
        return
    search_path = sys.path.copy()
    _start_blender()
    from ..scene.character_files import open_character
    from ..scene.compat import is_python_module
    from ..scene.files import quietly

    if character:
        with quietly():
            open_character(character)
    sys.path[:] = search_path + [entry for entry in sys.path if entry not in search_path]  # workers inherit it
    if options.jobs != 1 and not is_python_module():
        print("Blender's own Python cannot start more Blenders, so this runs in one process")
        options.jobs = 1
