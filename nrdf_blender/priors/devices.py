"""Keeps the networks loaded on the chosen device."""

import functools
import time
from pathlib import Path
from typing import Any, cast

import torch

from ..fallback import may_use_cuda
from ..formats.prior_header import shipped
from .field import JointField
from .network import Network
from .weights import N, load_network

_CACHED_NETWORKS = 12
_TIMED_PASSES = 5
_WORTH_A_DEVICE = 0.5  # of the CPU's time; the solvers' other steps are quicker there too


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
    _quicker_for_one_pose.cache_clear()


def device_for(preference: str) -> str:
    """From AUTO, CPU or CUDA. Once CUDA has failed, it is the CPU."""
    wants_cuda = preference == "CUDA" or (preference == "AUTO" and torch.cuda.is_available())
    return "cuda" if wants_cuda and may_use_cuda() else "cpu"


@torch.no_grad()
def _seconds_for_one_pose(device: str) -> float:
    field = kept(shipped(), JointField, device)
    seconds = []
    for _ in range(_TIMED_PASSES):
        start = time.perf_counter()
        field.outputs(field.mean.cpu()[None].to(device))[1].cpu()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


@functools.cache
def _quicker_for_one_pose(device: str) -> str:
    """Starting a device's kernels takes longer than a CPU needs for one pose, as a rule."""
    is_quicker = _seconds_for_one_pose(device) < _WORTH_A_DEVICE * _seconds_for_one_pose("cpu")
    return device if is_quicker else "cpu"


class Prior:
    def __init__(self, path: Path) -> None:
        self.path = path

    def check(self) -> None:
        """Raises `NrdfError` if the file cannot be used."""
        kept(self.path, JointField)

    def ready(self, preference: str = "AUTO", for_one_pose: bool = False) -> JointField:
        """Use it under `fallback.with_fallback`, as every operator is."""
        device = device_for(preference)
        if for_one_pose and preference == "AUTO" and device != "cpu":
            device = _quicker_for_one_pose(device)
        return kept(self.path, JointField, device)
