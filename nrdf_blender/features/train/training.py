"""Trains a prior in a process of its own, so that Blender stays usable. One runs at a time."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import bpy

from ...errors import NrdfError
from ...paths import PACKAGE
from ...scene import library
from ...scene.prior_files import install
from ...scene.windows import redraw_sidebars

_POLL = 0.5  # seconds
_MOST_THREADS = 4
Prepare = Callable[[Path], list[str]]  # is given a scratch folder, and returns the arguments of `nrdf train`


def _environment() -> dict[str, str]:
    """The trainer finds Blender's packages, and leaves it a CPU."""
    spare_cpus = (os.cpu_count() or 2) - 1
    threads = max(1, min(_MOST_THREADS, spare_cpus))
    return os.environ | {
        "PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *sys.path]),
        "PYTHONIOENCODING": "utf-8",
        "OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS") or str(threads),
    }


class Run:
    def __init__(self, name: str, armature_uid: int, prepare: Prepare) -> None:
        self.name = name
        self.armature_uid = armature_uid
        self.work = Path(tempfile.mkdtemp(prefix="nrdf-"))
        self.out = self.work / f"prior{library.SUFFIX}"
        try:
            self.process = self._launch(prepare(self.work))
        except OSError as error:
            shutil.rmtree(self.work, ignore_errors=True)
            raise NrdfError(f"Training could not start: {error}") from None
        except NrdfError:
            shutil.rmtree(self.work, ignore_errors=True)
            raise

    def _launch(self, arguments: list[str]) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", f"{PACKAGE.name}.cli", "train"]
        command += [f"--out={self.out}", f"--work={self.work}", "--recipe=own", *arguments]
        with (self.work / "log").open("wb") as log:
            return subprocess.Popen(
                command,
                cwd=self.work,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=_environment(),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    @property
    def progress(self) -> float:
        """From 0 to 1. The trainer's file has a byte for each per cent."""
        path = self.work / "progress"
        return path.stat().st_size / 100 if path.exists() else 0

    def _cause_of_failure(self) -> str:
        if self.process.returncode < 0:
            return "it was killed"
        lines = (self.work / "log").read_text("utf-8", "replace").strip().splitlines()
        messages = [line.removeprefix("nrdf: ") for line in lines if line.startswith("nrdf: ")]
        return (messages or lines or ["no reason was given"])[-1]

    def result(self) -> str:
        """Once the process has ended: puts the prior in the library, and returns the verdict."""
        from ...scene.character.creatures import suiting

        if self.process.returncode:
            raise NrdfError(f"Training failed, and the library is as it was: {self._cause_of_failure()}")
        verdict = library.header_of(self.out).provenance["verdict"]
        name = install(self.out, self.name)
        for armature in bpy.data.objects:
            if armature.session_uid == self.armature_uid and name in suiting(armature):
                armature.nrdf.prior = name
        return f'Trained "{name}". {verdict}'


running: Run | None = None
outcome = ""  # of the last run


def cancel() -> None:
    global running
    if running:
        running.process.kill()
        running.process.wait()
        shutil.rmtree(running.work, ignore_errors=True)
    running = None


def wait() -> str:
    """Raises `NrdfError` if it fails."""
    global outcome
    assert running is not None
    try:
        running.process.wait()
        outcome = running.result()
        return outcome
    finally:
        cancel()


def tick() -> float | None:
    global outcome
    if running and running.process.poll() is not None:
        try:
            wait()
        except NrdfError as error:
            outcome = str(error)
    redraw_sidebars()
    return _POLL if running else None


def start(name: str, armature_uid: int, prepare: Prepare) -> None:
    global running, outcome
    if running:
        raise NrdfError(f'"{running.name}" is still being trained. Wait for it, or cancel it')
    running = Run(name, armature_uid, prepare)
    outcome = ""
    if not bpy.app.timers.is_registered(tick):
        bpy.app.timers.register(tick, first_interval=_POLL, persistent=True)


def unregister() -> None:
    cancel()
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
