"""Caches of what is drawn of an action, which are emptied when any action changes."""

from collections.abc import MutableMapping
from typing import Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Scene

from ..caches import Cache, cleared_on_exit

_caches: list[MutableMapping[Any, Any]] = []


def until_an_action_changes(cache: Cache) -> Cache:
    _caches.append(cache)
    return cleared_on_exit(cache)


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if any(_caches) and depsgraph.id_type_updated("ACTION"):
        _forget()


@persistent
def _forget(*_: object) -> None:
    for cache in _caches:
        cache.clear()


_HANDLERS = {
    "depsgraph_update_post": _after_update,
    "undo_post": _forget,
    "redo_post": _forget,
    "load_post": _forget,
}


def register() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).append(handler)


def unregister() -> None:
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
