"""Every cache of the add-on, so that disabling it frees them without importing their modules."""

from collections.abc import MutableMapping
from typing import Any, TypeVar

Cache = TypeVar("Cache", bound=MutableMapping[Any, Any])
_caches: list[MutableMapping[Any, Any]] = []


def cleared_on_exit(cache: Cache) -> Cache:
    _caches.append(cache)
    return cache


def clear() -> None:
    for cache in _caches:
        cache.clear()
