"""One cache for each armature: its mapping, its controls and the stamps of its meshes.

Each entry is dropped when Blender reports a change to what it was read from, and all are after undo or loading.
A pose is reported just as a lock or a constraint is, so an entry also has a stamp for those.
Entries hold no Blender data.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Mesh, Object, Scene

from .caches import cleared_on_exit

T = TypeVar("T")
_MOST_RIGS = 64


class _Entry:
    def __init__(self, stamp: Hashable, value: Any, source: int | None) -> None:
        self.stamp = stamp
        self.value = value
        self.source = source  # the session_uid of the data that it was read from


_rigs: dict[int, dict[Hashable, _Entry]] = cleared_on_exit({})  # by the armature's session_uid
_revisions: dict[int, int] = cleared_on_exit({})
_is_posing = False
_is_told = False  # Blender's reports reach us


def cached(
    armature: Object,
    name: Hashable,
    stamp: Hashable,
    make: Callable[[], T],
    mesh: Object | None = None,
    lasting: bool = False,
) -> T:
    """Made again once the stamp has changed, or the `mesh`, or with none the armature's bones.

    A `lasting` one has a stamp that tells all, so it outlives reports that are no change, such as a selection.
    """
    if not _is_told:
        return make()
    if armature.session_uid not in _rigs and len(_rigs) >= _MOST_RIGS:
        del _rigs[next(iter(_rigs))]
    entries = _rigs.setdefault(armature.session_uid, {})
    source = None if lasting else (mesh or armature).data.session_uid
    entry = entries.get(name)
    if entry is None or entry.stamp != stamp or entry.source != source:
        entry = entries[name] = _Entry(stamp, make(), source)
    return entry.value


def revision(armature: Object) -> Hashable:
    """Changes whenever Blender reports the armature, but not for `posing`. So it is a stamp that costs nothing."""
    return _revisions.get(armature.session_uid, 0)


@contextlib.contextmanager
def posing() -> Iterator[None]:
    """What is evaluated meanwhile is known to be only a pose."""
    global _is_posing
    was, _is_posing = _is_posing, True
    try:
        yield
    finally:
        _is_posing = was


def _changed(depsgraph: Depsgraph) -> set[int]:
    """Posing reports an armature's data too. Only Edit Mode and the like mark its object for shading as well."""
    changed = set()
    for update in depsgraph.updates:
        item = update.id.original
        if isinstance(item, Mesh):
            changed.add(item.session_uid)
        elif (
            isinstance(item, Object)
            and item.type == "ARMATURE"
            and (update.is_updated_shading or item.mode == "EDIT")
        ):
            changed.add(item.data.session_uid)
    return changed


@persistent
def _drop_changed(scene: Scene, depsgraph: Depsgraph | None = None) -> None:
    if not _rigs or _is_posing or depsgraph is None or depsgraph.mode != "VIEWPORT":
        return
    for update in depsgraph.updates:
        if (uid := update.id.original.session_uid) in _rigs:
            _revisions[uid] = _revisions.get(uid, 0) + 1
    changed = _changed(depsgraph)
    for entries in _rigs.values() if changed else ():
        for name in [name for name, entry in entries.items() if entry.source in changed]:
            del entries[name]


@persistent
def forget(*_: Any) -> None:
    _rigs.clear()


_HANDLERS = {
    "depsgraph_update_post": _drop_changed, "frame_change_post": _drop_changed,
    "undo_post": forget, "redo_post": forget, "load_post": forget,
}  # fmt: skip


def register() -> None:
    """Ours come first, so that no other handler is given what is stale."""
    global _is_told
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).insert(0, handler)
    _is_told = True


def unregister() -> None:
    global _is_told
    _is_told = False
    for name, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, name).remove(handler)
