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
from ...scene.windows import redraw_sidebars

_POLL = 0.5  # seconds


class Run:
    def __init__(self, name: str, armature: int, prepare: Callable[[Path], list[str]]) -> None:
        """`prepare` is given a scratch folder, and returns the arguments of `nrdf train`."""
        self.name, self.armature, self.work = name, armature, Path(tempfile.mkdtemp(prefix="nrdf-"))
        self.out = self.work / f"prior{library.SUFFIX}"
        command = [
            sys.executable,
            "-m",
            f"{PACKAGE.name}.cli",
            "train",
            f"--out={self.out}",
            f"--work={self.work}",
        ]
        threads = os.environ.get("OMP_NUM_THREADS") or str(max(1, min(4, (os.cpu_count() or 2) - 1)))
        settings = {"PYTHONPATH": os.pathsep.join([str(PACKAGE.parent), *sys.path]), "OMP_NUM_THREADS": threads}
        try:
            with (self.work / "log").open("wb") as log:
                self.process = subprocess.Popen(
                    [*command, "--recipe=own", *prepare(self.work)], cwd=self.work, stdin=subprocess.DEVNULL,
                    stdout=log, stderr=log, env=os.environ | settings | {"PYTHONIOENCODING": "utf-8"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )  # fmt: skip
        except (OSError, NrdfError) as error:
            shutil.rmtree(self.work, ignore_errors=True)
            raise NrdfError(
                f"Training could not start: {error}" if isinstance(error, OSError) else str(error)
            ) from None

    @property
    def progress(self) -> float:
        return (self.work / "progress").stat().st_size / 100 if (self.work / "progress").exists() else 0

    def result(self) -> str:
        """Once the process has ended: puts the prior in the library, and returns the verdict."""
        if self.process.returncode:
            lines = (self.work / "log").read_text("utf-8", "replace").strip().splitlines()
            said = [line.removeprefix("nrdf: ") for line in lines if line.startswith("nrdf: ")]
            cause = (
                "it was killed" if self.process.returncode < 0 else (said or lines or ["no reason was given"])[-1]
            )
            raise NrdfError(f"Training failed, and the library is as it was: {cause}")
        verdict, name = library.header_of(self.out).provenance["verdict"], library.install(self.out, self.name)
        from ...scene.character.creatures import suiting

        for armature in (obj for obj in bpy.data.objects if obj.session_uid == self.armature):
            if name in suiting(armature):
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


def start(name: str, armature: int, prepare: Callable[[Path], list[str]]) -> None:
    global running, outcome
    if running:
        raise NrdfError(f'"{running.name}" is still being trained. Wait for it, or cancel it')
    running, outcome = Run(name, armature, prepare), ""
    if not bpy.app.timers.is_registered(tick):
        bpy.app.timers.register(tick, first_interval=_POLL, persistent=True)


def unregister() -> None:
    cancel()
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
