"""Live posing: follows targets as they move, with no modal operator.

The depsgraph handler is installed only while the file has a target.
"""

import contextlib
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import bpy
from bpy.app.handlers import persistent
from bpy.types import ID, Collection, Depsgraph, Object, Scene

from ...errors import NrdfError
from ...scene import backend
from ...scene.armature.channels import matrix_stamp
from ...scene.caches import cleared_on_exit
from ...scene.props import gripped_props
from ...scene.selection import obstacle_objects
from ...scene.targets import armature_of, is_free, is_moved, targets_by_armature, targets_of
from . import undo
from .handles import follow_body

if TYPE_CHECKING:
    from .drag import Drag

_TICK = 0.02  # seconds
_MOST_SETTLING = 1.0  # seconds that the pose may take to catch up, once a handle is let go
_DRAGS = ("TRANSFORM_OT", "NRDF_OT_drag_handle")
Places = dict[int, tuple[float, ...]]  # world matrices; all keys here are session_uids


@dataclass
class _Running:
    drag: "Drag"
    start: Places  # of what has been moved, from before it was
    step: Hashable = None  # the armature as it was when Blender made the undo step


_places: Places = cleared_on_exit({})  # where each target and obstacle was last seen
_running: dict[int, _Running] = cleared_on_exit({})
problems: dict[int, str] = cleared_on_exit({})  # why an armature could not follow
_followed: dict[int, int] = cleared_on_exit({})  # a hash of the pose that each armature's free handles are on
_busy = False  # we are changing the scene ourselves, and must not follow that


def _is_transforming() -> bool:
    windows = bpy.context.window_manager.windows
    return any(operator.bl_idname.startswith(_DRAGS) for w in windows for operator in w.modal_operators)


def _can_follow(armature: Object) -> bool:
    windows = bpy.context.window_manager.windows
    playing = bpy.app.is_job_running("RENDER") or any(w.screen and w.screen.is_animation_playing for w in windows)
    posable = not armature.library and armature.mode != "EDIT" and armature.data.pose_position == "POSE"
    return armature.nrdf.live and posable and not playing


def _key(armature: Object, running: _Running) -> None:
    from ...scene.animation.auto_key import auto_key

    running.drag.holding.auto_key()
    if unkeyed := auto_key(bpy.context, armature, list(running.drag.changed)):
        problems[armature.session_uid] = f"Could not key {', '.join(unkeyed)}"


def _pose_hash(armature: Object) -> int:
    return hash((matrix_stamp(armature, "matrix"), armature.matrix_world.copy().freeze())) if armature.pose else 0


def _bring_handles(armature: Object, targets: list[Object] | None = None, even_moved: bool = True) -> None:
    """Give its `targets` if they are at hand: finding them takes a pass through the scene."""
    targets = targets_of(bpy.context.scene, armature) if targets is None else targets
    _places.update(_places_of(follow_body(armature, targets, even_moved)))
    _followed[armature.session_uid] = _pose_hash(armature)


def _is_back_at_start(running: _Running, targets: list[Object]) -> bool:
    """Blender cancels a transform by putting everything back where it was."""
    on_joints = {target.session_uid for target in targets if is_free(target) and not is_moved(target)}
    return all(_places.get(uid) == place or uid in on_joints for uid, place in running.start.items())


def _step(armature: Object, moved_from: Places) -> None:
    backend.load(quietly=True)
    from .drag import Drag

    uid = armature.session_uid
    has_moved = bool(moved_from)
    problems.pop(uid, None)
    if uid not in _running or not _running[uid].drag.is_current(armature):
        _running.pop(uid, None)
        if not has_moved:
            return
        _running[uid] = _Running(Drag(armature, moved_from), {})
    running = _running[uid]
    running.start = moved_from | running.start
    targets = targets_of(bpy.context.scene, armature)
    if has_moved and _is_back_at_start(running, targets):
        del _running[uid]
        running.drag.cancel(bpy.context, armature)
        _places.update(_places_of(gripped_props(bpy.context.scene).get(armature, [])))
    else:
        steered = any(target.session_uid in running.start for target in targets)
        with backend.one_pose():
            running.drag.advance(bpy.context, armature, has_moved, steered)
        if running.drag.brought:
            bpy.context.view_layer.update()
            _places.update(_places_of(running.drag.brought))
    if bpy.app.background:  # no timer will come, so each move is a whole drag
        _key(armature, running)
        bpy.context.view_layer.update()
    _bring_handles(armature, targets, even_moved=False)


def _advance(armature: Object, moved_from: Places) -> None:
    """`moved_from` holds the last place of whatever has just moved. What goes wrong is shown in the panel."""
    global _busy
    _busy = True
    try:
        _step(armature, moved_from)
    except NrdfError as error:
        problems[armature.session_uid] = str(error)
        _running.pop(armature.session_uid, None)
    finally:
        _busy = False


def _end(armature: Object) -> None:
    running = _running.pop(armature.session_uid)
    if running.drag.is_current(armature):
        _key(armature, running)
        undo.remember(running.step, armature, list(running.drag.changed))


def tick() -> float | None:
    """Catches up after the mouse has stopped, and keys the bones when a drag ends."""
    bpy.context.view_layer.update()  # so that a move or a cancel that is waiting is seen as one
    armatures = {obj.session_uid: obj for obj in bpy.context.scene.objects if obj.session_uid in _running}
    for uid, running in list(_running.items()):
        if uid not in armatures or not _can_follow(armatures[uid]):
            del _running[uid]
            continue
        if _is_transforming():
            running.step = None
        elif running.step is None:
            running.step = undo.step_stamp(bpy.context, armatures[uid])
        if not running.drag.settled:
            _advance(armatures[uid], {})
        elif running.step is not None:
            _end(armatures[uid])
            _bring_handles(armatures[uid])
    return _TICK if _running else None


def let_go(armature: Object) -> None:
    """Ends the drag of a handle now, so that its undo step has the whole of it."""
    bpy.context.view_layer.update()
    uid = armature.session_uid
    deadline = time.monotonic() + _MOST_SETTLING
    while uid in _running and not _running[uid].drag.settled and time.monotonic() < deadline:
        _advance(armature, {})
    if uid in _running:
        _key(armature, _running.pop(uid))
        _bring_handles(armature)


def _followers(scene: Scene) -> dict[Object, tuple[list[Object], list[Object]]]:
    """By armature, its targets, and all that it follows: those, its obstacles and the props that it grips."""
    targets, props = targets_by_armature(scene), gripped_props(scene)
    return {
        armature: (own := targets.get(armature, []), [*own, *obstacle_objects(armature), *props.get(armature, ())])
        for armature in [*targets, *(armature for armature in props if armature.users_scene)]
    }


def _places_of(objects: list[Object]) -> Places:
    return {obj.session_uid: tuple(value for row in obj.matrix_world for value in row) for obj in objects}


def _may_collide(item: ID) -> bool:
    """Any object but an armature or a target may be a skin or an obstacle."""
    return isinstance(item, Object) and item.type != "ARMATURE" and not armature_of(item)


def _is_dragged(armature: Object) -> bool:
    running = _running.get(armature.session_uid)
    return running is not None and running.drag.is_current(armature) and not bpy.app.background


def _moves(armature: Object, watched: list[Object], before: Places) -> Places:
    """Where each thing that has moved was before. A handle that only follows the body has not."""
    running = _running.get(armature.session_uid)
    now = _places_of(watched)
    moved_from = {}
    for obj in watched:
        uid = obj.session_uid
        follows = (
            obj.type == "EMPTY" and is_free(obj) and not is_moved(obj) and not (running and uid in running.start)
        )
        if before.get(uid, now[uid]) != now[uid] and not follows:
            moved_from[uid] = before[uid]
    _places.update(now)
    return moved_from


@persistent
def _follow(scene: Scene, depsgraph: Depsgraph) -> None:
    if _busy or depsgraph.mode != "VIEWPORT":
        return
    updated = [update.id.original for update in depsgraph.updates]
    anything_moved = any(update.is_updated_transform for update in depsgraph.updates)
    if any(_may_collide(item) for item in updated):
        for running in _running.values():
            running.drag.stale = True
    if any(isinstance(item, Collection | Scene) for item in updated) and not _any_target():
        _watch(False)
    if not anything_moved and not any(
        isinstance(item, Collection) or getattr(item, "pose", None) for item in updated
    ):
        return
    before = dict(_places)
    for armature, (targets, watched) in _followers(scene).items():
        if _followed.get(armature.session_uid) != _pose_hash(armature) and not _is_dragged(armature):
            _bring_handles(armature, targets)
        moved_from = _moves(armature, watched, before)
        if moved_from and _can_follow(armature):
            _advance(armature, moved_from)
    if _running and not bpy.app.timers.is_registered(tick):
        # A timer that loading a file drops is not freed, and then the bpy package hangs at exit.
        bpy.app.timers.register(tick, first_interval=_TICK, persistent=True)


def _note_places() -> None:
    """What a frame change moves is not being dragged."""
    if not _busy and not bpy.app.is_job_running("RENDER"):
        _running.clear()
        for scene in bpy.data.scenes:
            for _, watched in _followers(scene).values():
                _places.update(_places_of(watched))


@persistent
def _after_frame_change(scene: Scene, *_: Any) -> None:
    if not _busy and not bpy.app.is_job_running("RENDER"):
        for armature, targets in targets_by_armature(scene).items():
            _bring_handles(armature, targets)
        _note_places()


def _any_target() -> bool:
    return any(any(map(armature_of, scene.objects)) or gripped_props(scene) for scene in bpy.data.scenes)


_WATCHERS = (
    (bpy.app.handlers.depsgraph_update_post, _follow),
    (bpy.app.handlers.frame_change_post, _after_frame_change),
)


def is_watching() -> bool:
    return _follow in bpy.app.handlers.depsgraph_update_post


def _watch(wanted: bool) -> None:
    for handlers, handler in _WATCHERS:
        if wanted and handler not in handlers:
            handlers.append(handler)
        elif not wanted and handler in handlers:
            handlers.remove(handler)


def resume() -> None:
    """End any drag, and take the targets as they are now."""
    for armature in [obj for obj in bpy.data.objects if obj.session_uid in _running]:
        _end(armature)
    _places.clear()
    _note_places()
    _watch(bool(_places))


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """While a tool steps through frames or poses the body itself."""
    global _busy
    resume()
    _busy = True
    try:
        yield
        bpy.context.view_layer.update()
        for armature, targets in targets_by_armature(bpy.context.scene).items():
            _bring_handles(armature, targets)
    finally:
        _busy = False
        resume()


@persistent
def _start_afresh(*_: Any) -> None:
    """World matrices are not evaluated yet, so they would seem to move."""
    _running.clear()
    problems.clear()
    _followed.clear()
    _watch(False)
    if _any_target():
        bpy.context.view_layer.update()
        for armature, targets in targets_by_armature(bpy.context.scene).items():
            undo.put_back(bpy.context, armature)
            bpy.context.view_layer.update()
            _bring_handles(armature, targets)
        resume()


_FRESH_STARTS = (bpy.app.handlers.load_post, bpy.app.handlers.undo_post, bpy.app.handlers.redo_post)


def resume_soon() -> None:
    """For callers that may not read or change the file: enabling the add-on, and drawing."""
    if not bpy.app.timers.is_registered(resume):
        bpy.app.timers.register(resume, persistent=True)


def register() -> None:
    for handlers in _FRESH_STARTS:
        handlers.append(_start_afresh)
    if hasattr(bpy.data, "objects"):
        resume()
    else:
        resume_soon()


def unregister() -> None:
    for handlers in _FRESH_STARTS:
        handlers.remove(_start_afresh)
    for timer in (tick, resume):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    _watch(False)
