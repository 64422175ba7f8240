"""Long work is a generator: it yields its progress from 0 to 1, can be dropped at any yield, and returns."""

import time
from collections.abc import Generator
from typing import TypeVar

T = TypeVar("T")
Work = Generator[float, None, T]


def finish(work: Work[T]) -> T:
    while True:
        try:
            next(work)
        except StopIteration as done:
            return done.value


def for_a_while(work: Work[T], seconds: float) -> T | None:
    """Its result, or None if it needs more time."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            next(work)
        except StopIteration as done:
            return done.value
    return None


def part_of(work: Work[T], start: float, end: float) -> Work[T]:
    """The same work, as the stretch from `start` to `end` of a larger one."""
    try:
        while True:
            try:
                share = next(work)
            except StopIteration as done:
                return done.value
            yield start + (end - start) * share
    finally:
        work.close()
