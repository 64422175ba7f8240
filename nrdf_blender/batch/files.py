"""Cleans one file. A bad file gives a result that names the cause, and never stops the others."""

import functools
import shutil
from pathlib import Path

import numpy as np
import torch

from ..errors import NrdfError
from ..fallback import is_cuda_failure
from ..formats.files import replacing
from ..formats.prior_header import shipped
from ..formats.readers import READERS
from ..formats.takes import MotionFile
from ..priors.devices import Prior
from ..priors.field import JointField
from ..rig.mapping import NotHumanoid
from ..work import Work, finish, part_of
from . import records
from .jobs import SUFFIXES, Job
from .records import Result
from .takes import clean_take


def _write(job: Job, out: Path, file: MotionFile, data: bytes) -> None:
    target = out / job.name
    for name in file.companions:
        source = job.source.parent / name
        copy = target.parent / name
        if not (copy.exists() and copy.samefile(source)):
            with replacing(copy) as scratch:
                shutil.copyfile(source, scratch)
    with replacing(target) as scratch:
        scratch.write_bytes(data)


def read_file(job: Job) -> MotionFile | str:
    """Or the reason why a file that need not be a take is none."""
    reader = READERS.get(job.source.suffix.lower())
    if reader is None:
        raise NrdfError(f"{job.source.name}: not a motion file; the kinds are {', '.join(SUFFIXES)}")
    try:
        return reader(job.source)
    except NrdfError as error:
        if not job.is_optional:
            raise
        return str(error)


def _clean(field: JointField, job: Job) -> Work[Result]:
    file = read_file(job)
    if isinstance(file, str):
        return records.passed_over(job, file)
    companions = [name.as_posix() for name in file.companions]
    stamp = records.stamp(job, job.source, companions)

    cleaned = []
    summaries = []
    first_refusal = None
    for index, take in enumerate(file.takes):
        try:
            work = clean_take(field, take, job.settings)
            local, of_characters = yield from part_of(work, index / len(file.takes), (index + 1) / len(file.takes))
            summaries += [summary | {"notes": list(take.notes)} for summary in of_characters]
        except NotHumanoid as error:  # a prop or a horse beside the performer stays as it is
            local = take.local
            first_refusal = first_refusal or error
        except NrdfError as error:
            raise NrdfError(f"{job.source.name}: {error}") from None
        cleaned.append(local)
    if not summaries:
        raise NrdfError(f"{job.source.name}: {first_refusal}")

    result = {"file": job.name, "error": None, "takes": summaries}
    if job.out is not None:
        _write(job, job.out, file, file.written(cleaned))
        records.save(job, job.out, stamp, companions, result)
    return result


def guarded(job: Job, work: Work[Result]) -> Work[Result]:
    """A failure becomes the job's result."""
    try:
        return (yield from work)
    except NrdfError as error:
        return records.failure(job, str(error))
    except MemoryError:
        return records.failure(job, f"{job.source.name}: there is not enough memory for it")
    except (ArithmeticError, LookupError, ValueError, RuntimeError) as error:
        if is_cuda_failure(error):
            raise
        return records.failure(job, f"{job.source.name}: its motion holds values that cannot be worked on")


def clean_file(field: JointField, job: Job) -> Work[Result]:
    return guarded(job, _clean(field, job))


@functools.cache
def _field() -> JointField:
    torch.set_num_threads(1)  # so the result is the same however many workers there are
    return Prior(shipped()).ready("CPU")


def run_job(job: Job) -> Result:
    """What a process of the command line does with one file."""
    with np.errstate(all="ignore"):
        return finish(clean_file(_field(), job))
