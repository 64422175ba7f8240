"""When CUDA fails, at the start or part-way, the work is done again on the CPU. This is the one place for that.

It loads no torch. `priors.devices` asks `may_use_cuda` before it puts a network anywhere.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from .work import Work

T = TypeVar("T")
_ABOUT_CUDA = re.compile(r"cuda|cublas|cudnn|cusolver|nvrtc|nvidia", re.IGNORECASE)
_ERRORS = (RuntimeError, AssertionError, TypeError)  # a torch built without CUDA asserts
_MAX_CAUSE_LENGTH = 100  # characters


@dataclass
class _State:
    cause: str = ""  # why CUDA was left
    is_told: bool = False


_state = _State()


def may_use_cuda() -> bool:
    return not _state.cause


def is_cuda_failure(error: BaseException) -> bool:
    return may_use_cuda() and isinstance(error, _ERRORS) and bool(_ABOUT_CUDA.search(str(error)))


def note() -> str:
    """For the user, or "" if CUDA has not failed."""
    return f"CUDA failed, so the CPU is used: {_state.cause}" if _state.cause else ""


def new_note() -> str:
    """The same, but only once."""
    if _state.is_told or not _state.cause:
        return ""
    _state.is_told = True
    return note()


def try_cuda_again() -> None:
    _state.cause = ""
    _state.is_told = False


def _leave_cuda(error: Exception) -> None:
    if not is_cuda_failure(error):
        raise error
    _state.cause = str(error).strip().splitlines()[0][:_MAX_CAUSE_LENGTH]


def with_fallback(attempt: Callable[[], T], undo: Callable[[], None] = lambda: None) -> T:
    """`undo` takes back whatever a failed attempt has changed."""
    try:
        return attempt()
    except _ERRORS as error:
        _leave_cuda(error)
    undo()
    return attempt()


def work_with_fallback(start: Callable[[], Work[T]]) -> Work[T]:
    """For work that changes nothing until its end."""
    try:
        return (yield from start())
    except _ERRORS as error:
        _leave_cuda(error)
    return (yield from start())
