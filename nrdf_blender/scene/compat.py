"""Every difference between the Blender versions that we support."""

from typing import Any

import bpy
from bpy.types import FCurve, Object, PoseBone


def is_python_module() -> bool:
    """Whether this is the bpy package, and not the Blender program."""
    return getattr(bpy.app, "module", not bpy.app.binary_path)


def _selectable(bone: PoseBone) -> Any:
    return bone if bpy.app.version >= (5, 0) else bone.bone


def is_selected(bone: PoseBone) -> bool:
    return _selectable(bone).select


def select(bone: PoseBone, state: bool) -> None:
    _selectable(bone).select = state


def fcurves(obj: Object) -> list[FCurve]:
    """The curves of the object's action, for its own slot."""
    data = obj.animation_data
    if not data or not data.action:
        return []
    if bpy.app.version < (4, 4):
        return list(data.action.fcurves)
    strips = (strip for layer in data.action.layers for strip in layer.strips if data.action_slot)
    bags = (strip.channelbag(data.action_slot) for strip in strips)
    return [curve for bag in bags if bag for curve in bag.fcurves]


def new_fcurve(obj: Object, path: str, index: int, group: str) -> FCurve:
    """A new curve in the object's action, in a group."""
    action = obj.animation_data.action
    if bpy.app.version < (4, 4):
        return action.fcurves.new(path, index=index, action_group=group)
    curve = action.fcurve_ensure_for_datablock(obj, path, index=index)
    groups = action.layers[0].strips[0].channelbag(obj.animation_data.action_slot).groups
    curve.group = groups.get(group) or groups.new(group)
    return curve
