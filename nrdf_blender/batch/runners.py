"""Runs jobs in this process, on this machine's cores, or on a Dask cluster. Results come in any order."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from ..errors import NrdfError
from ..paths import PACKAGE
from .jobs import Job
from .records import Result, failure

TRIES = 3  # workers that a file may take down before it is given up
_DIED = f"a worker died on it {TRIES} times. It may need more memory"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_MOST_WINDOWS_WORKERS = 61  # it cannot wait on more pipes
_LATE_SECONDS, _LOOK_AGAIN_SECONDS = 60.0, 0.25  # a network share may show a new file this late
# As an extension the package is bl_ext.REPOSITORY.nrdf_blender, whose first two parts only Blender can import.
_START = """
import importlib, sys, types
above = module.split(".")[:-3]
for name in (".".join(above[:count + 1]) for count in range(len(above))):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [folder]
importlib.import_module(module).serve(pipe)
"""


def work(job: Job) -> Result:
    if job.run:
        return job.run(job)
    from .files import run_job

    return run_job(job)


def serve(pipe: Connection) -> None:
    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    while True:
        try:
            job = pipe.recv()
            pipe.send(work(job))
        except NrdfError as error:
            pipe.send(failure(job, str(error)))
        except (EOFError, BrokenPipeError):
            return


@contextlib.contextmanager
def _one_thread_each() -> Iterator[None]:
    """A new process reads this as it loads numpy. Workers whose threads spin take the cores from each other."""
    added = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _start_worker() -> tuple[Connection, BaseProcess]:
    """A process that runs `serve`, and our end of its pipe."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    variables = {"module": __name__, "folder": str(PACKAGE.parent), "pipe": theirs}
    process = context.Process(target=exec, args=(_START, variables), daemon=True)
    with _one_thread_each():
        process.start()
    theirs.close()
    return ours, process


def on_cores(jobs: list[Job], count: int) -> Iterator[Result]:
    """A pool of the standard library loses every running job when one worker dies, so each has its own pipe."""
    if sys.platform == "win32":
        count = min(count, _MOST_WINDOWS_WORKERS)
    waiting = deque(jobs)
    deaths: Counter[Job] = Counter()
    workers: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                idle = [pipe for pipe in workers if pipe not in busy]
                if idle:
                    pipe = idle[0]
                else:
                    pipe, process = _start_worker()
                    workers[pipe] = process
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # it has died, which the next read shows
                    pipe.send(busy[pipe])
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                job = busy.pop(pipe)
                try:
                    yield pipe.recv()
                except (EOFError, OSError):
                    workers.pop(pipe).join()
                    deaths[job] += 1
                    if deaths[job] < TRIES:
                        waiting.appendleft(job)
                    else:
                        yield failure(job, f"{job.source.name}: {_DIED}")
    finally:
        for worker in workers.values():
            worker.terminate()
            worker.join()


def _appears(path: Path, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(_LOOK_AGAIN_SECONDS)
        with contextlib.suppress(OSError):
            os.listdir(path.parent)  # which makes a client drop what it remembers of the folder
    return path.exists()


def _cluster_fault(error: Exception) -> str:
    if isinstance(error, NrdfError):
        return str(error)
    if isinstance(error, ImportError):
        return f"a worker lacks the package {error.name}. Install this project on every worker"
    return "the cluster failed on it. The worker's log has the cause"


def on_cluster(jobs: list[Job], address: str) -> Iterator[Result]:
    """The scheduler gives a dead worker's file to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise NrdfError('--scheduler needs Dask: pip install ".[dask]" in the project\'s folder') from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise NrdfError(f"No Dask scheduler answers at {address} ({str(error)[:100]})") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise NrdfError(
                f"The scheduler at {address} has had no worker for {_WORKER_SECONDS} seconds"
            ) from None
        patience = _LATE_SECONDS
        futures = {client.submit(work, job, pure=False): job for job in jobs}
        for future in as_completed(list(futures), loop=client.loop):
            job = futures.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                result = failure(job, f"{job.source.name}: {_DIED}")
            except Exception as error:  # whatever a machine that we cannot see may raise
                result = failure(job, f"{job.source.name}: {_cluster_fault(error)}")
            if not result["error"] and job.out is not None and not _appears(job.out / job.name, patience):
                patience = 0  # the folder is not shared, so no other file is waited for
                result = failure(job, f"{job.source.name}: the worker does not share the folder {job.out}")
            yield result
