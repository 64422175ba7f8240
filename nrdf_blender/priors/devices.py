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
_CACHED_NETWORKS = 12
_MAX_MESSAGE_LENGTH = 100  # characters


@functools.lru_cache(_CACHED_NETWORKS)
def _read(path: Path, kind: Any, device: str, stamp: object) -> Network:
    """`stamp` is only a part of the cache's key."""
    return load_network(path, kind).to(device)


def kept(path: Path, kind: type[N], device: str = "cpu") -> N:
    """A weight file, loaded on first use and again whenever it changes."""
    stamp = None
    if path.is_file():
        status = path.stat()
        stamp = (status.st_size, status.st_mtime_ns)
    return cast(N, _read(path, kind, device, stamp))  # type: ignore[arg-type]


def beside(field: JointField, name: str, kind: type[N]) -> N:
    """Another of the shipped networks, on the field's device."""
    return kept(shipped(name), kind, field.device.type)


def forget() -> None:
    _read.cache_clear()


class Prior:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._cuda_failure = ""

    def check(self) -> None:
        """Raises `NrdfError` if the file cannot be used."""
        kept(self.path, JointField)

    def ready(self, preference: str = "AUTO") -> JointField:
        """The field on a device that has just been seen to work, for work that cannot be started again."""

        def try_out(field: JointField) -> JointField:
            field.verdict(field.mean[None])
            return field

        field, _ = self.run(try_out, preference)
        return field

    def run(self, work: Callable[[JointField], T], preference: str = "AUTO") -> tuple[T, str]:
        """The result of `work` on AUTO, CPU or CUDA, and a note if it had to leave CUDA."""
        wants_cuda = preference == "CUDA" or (preference == "AUTO" and torch.cuda.is_available())
        if not wants_cuda:
            return work(kept(self.path, JointField)), ""
        if not self._cuda_failure:
            try:
                return work(kept(self.path, JointField, "cuda")), ""
            except (RuntimeError, AssertionError) as error:  # a torch built without CUDA asserts
                message = str(error) or repr(error)
                self._cuda_failure = message.splitlines()[0][:_MAX_MESSAGE_LENGTH]
        return work(kept(self.path, JointField)), f"CUDA failed, so the CPU was used: {self._cuda_failure}"
