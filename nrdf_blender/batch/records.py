"""What has been cleaned, so that a run that was stopped goes on, and redoes only what changed."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import NrdfError
from ..formats.files import replacing
from ..paths import PACKAGE
from .jobs import RECORDS, Job

Result = dict[str, Any]  # one file's part of the report
_NAME_DIGITS = 32  # of the hash that names a record
_SCRATCH_PATTERN = ".part[0-9]*-" + 8 * "[0-9a-f]" + "*"  # as `replacing` names them


def digest_of(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@functools.cache
def _version() -> str:
    """Changes with the code and the weights that do the cleaning."""
    own = [
        *PACKAGE.glob("**/*.py"),
        *PACKAGE.glob("weights/*.safetensors"),
        *PACKAGE.parent.glob("weights/*.safetensors"),
    ]
    return hashlib.sha256("".join(map(digest_of, sorted(own))).encode()).hexdigest()


def _record_path(job: Job, out: Path) -> Path:
    digest = hashlib.sha256(job.name.encode(errors="backslashreplace")).hexdigest()
    return out / RECORDS / f"{digest[:_NAME_DIGITS]}.json"


def stamp(job: Job, main: Path, companions: Iterable[str]) -> str:
    """Of an input or an output, with the files that it refers to, and the settings."""
    digests = [digest_of(path) for path in (main, *(main.parent / name for name in companions))]
    return json.dumps([_version(), dataclasses.asdict(job.onto or job.settings), digests])


def finished(job: Job) -> Result | None:
    """The result of an earlier run, if it still holds."""
    if job.out is None:
        return None
    try:
        record = json.loads(_record_path(job, job.out).read_bytes())
        now = [stamp(job, path, record["companions"]) for path in (job.source, job.out / job.name)]
        return record["result"] if record["stamps"] == now else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def save(job: Job, out: Path, source_stamp: str, companions: list[str], result: Result) -> None:
    stamps = [source_stamp, stamp(job, out / job.name, companions)]
    with replacing(_record_path(job, out)) as scratch:
        scratch.write_text(json.dumps({"stamps": stamps, "companions": companions, "result": result}))


def prepare(out: Path, jobs: list[Job]) -> None:
    """Make the output folder, and remove what a killed run was in the middle of writing."""
    try:
        (out / RECORDS).mkdir(parents=True, exist_ok=True)
        for folder in {out, out / RECORDS, *((out / job.name).parent for job in jobs)}:
            for scratch in folder.glob(_SCRATCH_PATTERN):
                scratch.unlink(missing_ok=True)
    except OSError as error:
        raise NrdfError(f"{out}: cannot be written ({error.strerror})") from error


def failure(job: Job, message: str) -> Result:
    return {"file": job.name, "error": message, "takes": []}


def passed_over(job: Job, reason: str) -> Result:
    """For a file that need not be a take."""
    return {"file": job.name, "error": None, "takes": [], "passed_over": reason}
