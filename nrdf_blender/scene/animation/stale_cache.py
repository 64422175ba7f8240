"""The stale in-betweens of each armature, kept for drawing until an action changes."""

import bpy
from bpy.app.handlers import persistent
from bpy.types import Depsgraph, Object, Scene

from ...scene import caches
from ...scene.animation.staleness import KEY, Span, stale_spans

_spans: dict[tuple[int, int], list[Span]] = caches.cleared_on_exit({})  # by armature and action


def stale_now(armature: Object) -> list[Span]:
    action = armature.animation_data and armature.animation_data.action
    if not action or KEY not in action:
        return []
    key = armature.session_uid, action.session_uid
    if key not in _spans:
        _spans[key] = stale_spans(armature)
    return _spans[key]


def in_words(spans: list[Span]) -> str:
    frames = [frame for span in spans for frame in span if abs(frame) != float("inf")]
    if len(frames) < 2:
        return "Some in-betweens are stale"
    return f"In-betweens from frame {frames[0]:g} to {frames[-1]:g} are stale"


@persistent
def _after_update(scene: Scene, depsgraph: Depsgraph) -> None:
    if _spans and depsgraph.id_type_updated("ACTION"):
        _spans.clear()


@persistent
def _forget(*_: object) -> None:
    _spans.clear()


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
