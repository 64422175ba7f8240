"""A take's footprints and its hips' path, as they are drawn and grabbed. Drawing only asks; a timer finds them."""

import contextlib
from collections.abc import Hashable

import bpy
from bpy.types import Context, Object
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ...errors import NrdfError
from ...scene import backend, compat
from ...scene.animation import inbetween_record, layers
from ...scene.animation.action_caches import until_an_action_changes
from ...scene.selection import active_armature
from ...scene.targets import armature_of, is_free, targets_of
from ...scene.windows import redraw_editors
from .spots import Spot, Trail

_FEWEST_KEYS, _DENSE = 12, 0.5  # of a take's fullest curve, and keys a frame
_PAUSE = 0.3  # seconds
_GRIP = 12  # pixels, at an interface scale of 1


_trails: dict[Hashable, Trail] = until_an_action_changes({})


def shown_frames(armature: Object) -> tuple[float, float] | None:
    """Of the scene, in which it plays a take whose handles edit it. Keys that Interpolate has filled are none."""
    action = layers.take_action(armature)
    if action is None or inbetween_record.STAMPS_KEY in action or not armature.nrdf.drag_edits_take:
        return None
    strip = layers.take_strip(armature)
    fullest = max(compat.fcurves(strip or armature), key=lambda curve: len(curve.keyframe_points), default=None)
    if fullest is None:
        return None
    first, last = fullest.range()
    if len(fullest.keyframe_points) < max(_FEWEST_KEYS, _DENSE * (last - first)):
        return None
    first, last = sorted(map(layers.timing_of(strip).to_scene, (first, last)))
    return first, last


def edits_the_take(context: Context, handle: Object) -> bool:
    frames = is_free(handle) and shown_frames(armature_of(handle))
    return bool(frames and frames[0] <= context.scene.frame_current <= frames[1])


def _stamp(armature: Object) -> Hashable:
    action = layers.take_action(armature)
    return armature.session_uid, action and action.session_uid, armature.matrix_world.copy().freeze()


def find() -> None:
    context = bpy.context
    if any(w.modal_operators or w.screen.is_animation_playing for w in context.window_manager.windows):
        return
    with contextlib.suppress(NrdfError, ImportError):  # the sidebar says why
        armature = active_armature(context)
        if frames := shown_frames(armature):
            trail = Trail([], [], -float("inf"), float("inf"))
            try:
                backend.load(quietly=True)
                from .footprints import trail_around

                trail = trail_around(context, armature, frames)
            finally:
                _trails.clear()
                _trails[_stamp(armature)] = trail
            redraw_editors()


def trail_of(context: Context, armature: Object) -> Trail | None:
    """Only a character that has handles shows one."""
    is_shown = context.window_manager.nrdf_overlays.footprints and context.mode in ("OBJECT", "POSE")
    if not is_shown or not targets_of(context.scene, armature) or not shown_frames(armature):
        return None
    trail = _trails.get(_stamp(armature))
    is_due = trail is None or not trail.first <= context.scene.frame_current <= trail.last
    if is_due and not bpy.app.timers.is_registered(find):
        bpy.app.timers.register(find, first_interval=_PAUSE)
    return trail


def spot_under(context: Context, mouse: Vector) -> Spot | None:
    trail = trail_of(context, active_armature(context)) if context.space_data.overlay.show_overlays else None
    nearest, least = None, _GRIP * context.preferences.system.ui_scale
    for spot in trail.spots if trail else ():
        place = location_3d_to_region_2d(context.region, context.region_data, spot.centre)
        if place is not None and (place - mouse).length < least:
            nearest, least = spot, (place - mouse).length
    return nearest
