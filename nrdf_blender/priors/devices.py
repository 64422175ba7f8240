"""Keeps the prior loaded on the chosen device, and goes on with the CPU when CUDA fails."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import torch

from ..errors import NrdfError
from .field import JointField
from .weights import load_field

T = TypeVar("T")


class Prior:
    """A weight file, loaded on first use and again whenever it changes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._field: JointField | None = None
        self._stamp: tuple[int, int] | None = None
        self._cuda_failure = ""

    def _on(self, device: str) -> JointField:
        status = self.path.stat() if self.path.exists() else None
        stamp = (status.st_size, status.st_mtime_ns) if status else None
        if self._field is None or stamp != self._stamp:
            field = load_field(self.path)
            if not isinstance(field, JointField):
                raise NrdfError(
                    f"{self.path.name}: this prior has no distance for each joint. Use --recipe joints"
                )
            self._field, self._stamp = field, stamp
        return self._field if self._field.device.type == device else self._field.to(device)

    def ready(self, preference: str = "AUTO") -> JointField:
        """The field on a device that has just been seen to work, for work that cannot be started again."""
        return self.run(lambda field: (field.verdict(field.mean[None]), field)[1], preference)[0]

    def run(self, work: Callable[[JointField], T], preference: str = "AUTO") -> tuple[T, str]:
        """The result of `work` on AUTO, CPU or CUDA, and a note if it had to leave CUDA."""
        wanted = preference == "CUDA" or (preference == "AUTO" and torch.cuda.is_available())
        if wanted and not self._cuda_failure:
            try:
                return work(self._on("cuda")), ""
            except (RuntimeError, AssertionError) as error:  # a torch built without CUDA asserts
                self._cuda_failure, self._field = (str(error) or repr(error)).splitlines()[0][:100], None
        return work(self._on("cpu")), f"CUDA failed, so the CPU was used: {self._cuda_failure}" if wanted else ""
