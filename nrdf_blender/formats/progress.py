"""Progress bars for a terminal. The small zip brings no tqdm, and then there are none."""

import sys
from collections.abc import Iterable, Iterator
from typing import TextIO, TypeVar

T = TypeVar("T")


def with_bar(items: Iterable[T], label: str, total: int | None = None, done: int = 0) -> Iterator[T]:
    try:
        from tqdm import tqdm
    except ImportError:
        return iter(items)
    return iter(tqdm(items, label, total, initial=done, disable=None))


def say(text: str, file: TextIO | None = None) -> None:
    """Print a line above the bars."""
    try:
        from tqdm import tqdm

        tqdm.write(text, file)
    except ImportError:
        print(text, file=file)
    sys.stdout.flush()
