"""Keeps the prior loaded on the chosen device, and goes on with the CPU when CUDA fails."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import torch

from .field import JointField
from .network import Network
from .weights import N, load_network, shipped

T = TypeVar("T")


@functools.lru_cache(12)
def _read(path: Path, kind: Any, device: str, stamp: object) -> Network:
    return load_network(path, kind).to(device)


def kept(path: Path, kind: type[N], device: str = "cpu") -> N:
    """A weight file, loaded on first use and again whenever it changes."""
    status = path.stat() if path.is_file() else None
    return cast(N, _read(path, kind, device, status and (status.st_size, status.st_mtime_ns)))  # type: ignore[arg-type]


def beside(field: JointField, name: str, kind: type[N]) -> N:
    """Another of the shipped networks, on the field's device."""
    return kept(shipped(name), kind, field.device.type)


def forget() -> None:
    _read.cache_clear()


class Prior:
    def __init__(self, path: Path) -> None:
        self.path, self._cuda_failure = path, ""

    def check(self) -> None:
        """Raises `NrdfError` if the file cannot be used."""
        kept(self.path, JointField)

    def ready(self, preference: str = "AUTO") -> JointField:
        """The field on a device that has just been seen to work, for work that cannot be started again."""
        return self.run(lambda field: (field.verdict(field.mean[None]), field)[1], preference)[0]

    def run(self, work: Callable[[JointField], T], preference: str = "AUTO") -> tuple[T, str]:
        """The result of `work` on AUTO, CPU or CUDA, and a note if it had to leave CUDA."""
        wanted = preference == "CUDA" or (preference == "AUTO" and torch.cuda.is_available())
        if wanted and not self._cuda_failure:
            try:
                return work(kept(self.path, JointField, "cuda")), ""
            except (RuntimeError, AssertionError) as error:  # a torch built without CUDA asserts
                self._cuda_failure = (str(error) or repr(error)).splitlines()[0][:100]
        note = f"CUDA failed, so the CPU was used: {self._cuda_failure}" if wanted else ""
        return work(kept(self.path, JointField)), note
