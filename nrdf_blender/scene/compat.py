"""Every difference between the Blender versions that we support."""

from collections.abc import Callable, Collection
from typing import Any

import bpy
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, Object, PoseBone, Scene


def is_python_module() -> bool:
    """Whether this is the bpy package, and not the Blender program."""
    return getattr(bpy.app, "module", not bpy.app.binary_path)


def _selectable(bone: PoseBone) -> Any:
    return bone if bpy.app.version >= (5, 0) else bone.bone


def is_selected(bone: PoseBone) -> bool:
    return _selectable(bone).select


def select(bone: PoseBone, state: bool) -> None:
    _selectable(bone).select = state


def _curve_lists(owner: ID | NlaStrip) -> list[Any]:
    """The collections that hold the curves of the owner's action, for its own slot."""
    data = owner if isinstance(owner, NlaStrip) else owner.animation_data
    if not data or not data.action:
        return []
    if bpy.app.version < (4, 4):
        return [data.action.fcurves]
    strips = (strip for layer in data.action.layers for strip in layer.strips if data.action_slot)
    bags = (strip.channelbag(data.action_slot) for strip in strips)
    return [bag.fcurves for bag in bags if bag]


def fcurves(owner: ID | NlaStrip) -> list[FCurve]:
    return [curve for curves in _curve_lists(owner) for curve in curves]


Assignment = tuple[Action | None, Any]  # with its slot, where Blender has those


def assignment(holder: AnimData | NlaStrip) -> Assignment:
    return holder.action, getattr(holder, "action_slot", None)


def assign(holder: AnimData | NlaStrip, assigned: Assignment) -> None:
    holder.action, slot = assigned
    if slot:
        holder.action_slot = slot


def _curves_by_slot(action: Action) -> list[Any]:
    if bpy.app.version < (4, 4):
        return [action.fcurves]
    return [bag.fcurves for layer in action.layers for strip in layer.strips for bag in strip.channelbags]


def all_fcurves(action: Action) -> list[FCurve]:
    """Of every slot."""
    return [curve for curves in _curves_by_slot(action) for curve in curves]


def bone_curves(action: Action, armature: Object) -> list[FCurve]:
    """The curves of any action that move this armature's bones, from the slot that has most of them."""
    lists = _curves_by_slot(action)
    bones = {bone.path_from_id() for bone in armature.pose.bones}
    by_slot = [[curve for curve in curves if curve.data_path.rpartition(".")[0] in bones] for curves in lists]
    return max(by_slot, key=len, default=[])


def slot_for(action: Action, armature: Object) -> Any:
    """The slot that holds `bone_curves`, where Blender has slots."""
    curves = bone_curves(action, armature)
    if bpy.app.version < (4, 4) or not curves:
        return None
    bags = (bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags)
    return next(bag.slot for bag in bags if curves[0] in bag.fcurves.values())


def find_fcurve(owner: ID, path: str, index: int) -> FCurve | None:
    return next(filter(None, (curves.find(path, index=index) for curves in _curve_lists(owner))), None)


def remove_fcurve(owner: ID, curve: FCurve) -> None:
    for curves in _curve_lists(owner):
        if curves.find(curve.data_path, index=curve.array_index) == curve:
            curves.remove(curve)
            return


def remove_fcurves(owner: ID, paths: Collection[str]) -> None:
    for curve in [curve for curve in fcurves(owner) if curve.data_path in paths]:
        remove_fcurve(owner, curve)


def curves_of_new_action(action: Action, name: str) -> Callable[[str, int, str], FCurve]:
    """Makes curves, from a path, an index and a group, in an action that no object has."""
    if bpy.app.version < (4, 4):
        return lambda path, index, group: action.fcurves.new(path, index=index, action_group=group)
    bag = action.layers.new(name).strips.new(type="KEYFRAME").channelbags.new(action.slots.new("OBJECT", name))

    def new(path: str, index: int, group: str) -> FCurve:
        curve = bag.fcurves.new(path, index=index)
        curve.group = bag.groups.get(group) or bag.groups.new(group)
        return curve

    return new


def new_fcurve(owner: ID, path: str, index: int, group: str) -> FCurve:
    """A new curve in the owner's action, in a group."""
    action = owner.animation_data.action
    if bpy.app.version < (4, 4):
        return action.fcurves.new(path, index=index, action_group=group)
    curve = action.fcurve_ensure_for_datablock(owner, path, index=index)
    groups = action.layers[0].strips[0].channelbag(owner.animation_data.action_slot).groups
    curve.group = groups.get(group) or groups.new(group)
    return curve


def point_shader() -> str:
    return "POINT_UNIFORM_COLOR" if bpy.app.version >= (4, 5) else "UNIFORM_COLOR"


TURNS_VIDEOS = bpy.app.version >= (4, 4)  # upright, as their files say


def strips_of(scene: Scene) -> Any:
    editor = scene.sequence_editor_create()
    return editor.strips if hasattr(editor, "strips") else editor.sequences
