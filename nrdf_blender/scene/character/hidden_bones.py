"""A bone that is scaled to zero is only hidden, so it is shown while its take is read.

Blender's matrices hold no rotation at a scale of zero, for that bone or any below it, and no control could be
driven there.
"""

import contextlib
from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Context, FCurve, Object

from ...scene.animation import keys
from ...scene.animation.actions import curves_of
from ...scene.armature import channels
from ...scene.character.visiting import go_to
from ..animation.assigning import playing

_HIDDEN = 1e-4  # a scale
_SHRUNK = 0.5  # of a curve's largest scale; a smaller key is on the way to being hidden


def _is_bone_scale(curve: FCurve) -> bool:
    return curve.data_path.startswith("pose.bones[") and curve.data_path.endswith("].scale")


def _hiding_curves(armature: Object) -> list[FCurve]:
    scales = filter(_is_bone_scale, curves_of(armature).values())
    return [curve for curve in scales if (np.abs(keys.points_of(curve)[:, 1]) < _HIDDEN).any()]


def _hiding_drivers(context: Context, armature: Object) -> list[FCurve]:
    """Only playing the take tells which they are."""
    data = armature.animation_data
    drivers = [driver for driver in data.drivers if _is_bone_scale(driver) and not driver.mute] if data else []
    drivers = [driver for driver in drivers if driver.is_valid]
    if not drivers:
        return []
    groups = [keys.points_of(curve)[:, 0] for curve in curves_of(armature).values()]
    now = context.scene.frame_current_final
    pose = channels.snapshot(armature)
    hiding = set()
    for frame in [*keys.distinct_frames(groups, keys.SAME_FRAME), now]:
        go_to(context.scene, frame)
        for driver in drivers:
            if abs(armature.path_resolve(driver.data_path)[driver.array_index]) < _HIDDEN:
                hiding.add(driver)
    channels.restore(armature, pose)
    return list(hiding)


def _keep_full_size(curve: FCurve) -> None:
    frames, scales = keys.points_of(curve).T
    largest = scales[np.abs(scales).argmax()]
    full = largest if abs(largest) >= _HIDDEN else 1.0
    scales[np.abs(scales) < _SHRUNK * abs(full)] = full
    keys.write_keys(curve, keys.new_keys(frames, scales))


@contextlib.contextmanager
def showing_hidden_bones(context: Context, armature: Object) -> Iterator[None]:
    """The action itself is not touched: a copy plays meanwhile."""
    with contextlib.ExitStack() as undo:
        if _hiding_curves(armature):
            copy = armature.animation_data.action.copy()
            undo.callback(bpy.data.actions.remove, copy)
            undo.enter_context(playing(context, armature, copy))
            for curve in _hiding_curves(armature):
                _keep_full_size(curve)
            copy.update_tag()
        drivers = _hiding_drivers(context, armature)
        for driver in drivers:
            undo.callback(setattr, driver, "mute", False)
            driver.mute = True
        driven = {driver.data_path for driver in drivers}
        for bone in armature.pose.bones:
            if bone.path_from_id("scale") in driven or any(abs(scale) < _HIDDEN for scale in bone.scale):
                undo.callback(setattr, bone, "scale", tuple(bone.scale))
                bone.scale = (1, 1, 1)
        yield
