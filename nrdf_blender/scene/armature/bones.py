"""An armature's bones as arrays, and a skeleton as a new armature."""

import functools
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ...geometry.matrices import Array, Indices, Y, Z, length, rotation_of, swing, transform, unit
from ...rig.skeleton import Skeleton
from .channels import LARGEST_VALUE, is_object, raw
from .object_root import object_pose

_SHORTEST_BONE = 0.01  # of the skeleton's size
_STUB_LENGTH = 3  # times the shortest, for a bone that has nothing to point at


def floats(items: Any, attribute: str, *shape: int) -> Array:
    """One attribute of every item in a Blender collection, (items, *shape)."""
    values = np.empty((len(items), *shape), np.float32)
    items.foreach_get(attribute, values.ravel())
    return values.astype(float)


def matrices(items: Any, attribute: str) -> Array:
    return floats(items, attribute, 4, 4).swapaxes(1, 2)


def up_of(space: Matrix) -> Array:
    """The world's up in a space, given by its transform to the world."""
    return unit(np.nan_to_num(np.array(space, float)[2, :3]) + 1e-12 * Z)


def read_skeleton(armature: Object) -> Skeleton:
    bones = armature.data.bones  # parents come first
    index = {name: place for place, name in enumerate(bones.keys())}
    parents = tuple(index[bone.parent.name] if bone.parent else -1 for bone in bones)
    return Skeleton(tuple(index), parents, matrices(bones, "matrix_local"), floats(bones, "length", 1) * Y)


@functools.lru_cache(64)
def places_among(bones: tuple[str, ...], armature_name: str, wanted: tuple[str, ...]) -> Indices:
    """In `read_matrices` of an armature with these pose bones."""
    index = {armature_name: len(bones)} | {name: place for place, name in enumerate(bones)}
    return np.array([index[name] for name in wanted], np.intp)


def read_matrices(armature: Object, skeleton: Skeleton) -> Array:
    """Every evaluated bone in the rig's space, and last the armature itself there, (bones + 1, 4, 4)."""
    posed = np.concatenate([matrices(armature.pose.bones, "matrix"), np.eye(4)[None]])
    return object_pose(armature) @ posed if is_object(armature, skeleton.names[0]) else posed


def read_rig_pose(armature: Object, skeleton: Skeleton) -> Array:
    """The evaluated pose of the skeleton's bones, in the rig's space."""
    places = places_among(tuple(armature.pose.bones.keys()), armature.name, skeleton.names)
    return read_matrices(armature, skeleton).take(places, 0)


def has_bad_values(armature: Object) -> bool:
    """For all bones at once. It may be true of a channel that is not in use, so `channels.bad_value` decides."""
    bones = armature.pose.bones
    sizes = {"location": 3, "rotation_euler": 3, "rotation_axis_angle": 4, "rotation_quaternion": 4, "scale": 3}
    values = {name: np.frombuffer(raw(bones, name, size), np.float32) for name, size in sizes.items()}
    are_numbers = np.abs(np.concatenate(list(values.values()))).max(initial=0) < LARGEST_VALUE
    return not (
        are_numbers and values["scale"].all() and values["rotation_quaternion"].reshape(-1, 4).any(1).all()
    )


def activate(context: Context, obj: Object) -> None:
    """Make an object the only selected one, in Object mode."""
    if context.view_layer.objects.active and context.view_layer.objects.active.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in context.view_layer.objects.selected[:]:
        other.select_set(False)
    obj.select_set(True)
    context.view_layer.objects.active = obj


def link(context: Context, obj: Object) -> Object:
    """Put a new object in the active collection, or in the scene's if that one is hidden or linked."""
    layer = context.view_layer.active_layer_collection
    is_usable = layer.is_visible and not layer.collection.library and not layer.collection.override_library
    collection = layer.collection if is_usable else context.scene.collection
    collection.objects.link(obj)
    return obj


def pointing_at_children(skeleton: Skeleton) -> Skeleton:
    """The same joints, with each bone's Y axis toward its tail or its most central child."""
    heads = skeleton.rest[:, :3, 3]
    tips = skeleton.tips(skeleton.rest)
    shortest = _SHORTEST_BONE * np.ptp(heads, axis=0).max() or 1.0
    spans = []
    for bone, children in enumerate(skeleton.children):
        span = tips[bone] - heads[bone]
        if children and length(span) < shortest:
            span = min(heads[children] - heads[bone], key=lambda offset: abs(offset[0]))
        if not length(span) >= shortest:
            span = _STUB_LENGTH * shortest * rotation_of(skeleton.rest[bone]) @ Y
        spans.append(span)
    rotations = np.array([swing(Y, span) for span in spans])
    tails = np.array([length(span) * Y for span in spans])
    return Skeleton(skeleton.names, skeleton.parents, transform(rotations, heads), tails)


def add_armature(context: Context, name: str, skeleton: Skeleton) -> Object:
    """A new, active armature with the skeleton's rest matrices, and bones as long as its tails."""
    armature = link(context, bpy.data.objects.new(name, bpy.data.armatures.new(name)))
    activate(context, armature)
    bpy.ops.object.mode_set(mode="EDIT")
    bones = [armature.data.edit_bones.new(bone_name) for bone_name in skeleton.names]
    for bone, parent, rest, tail in zip(bones, skeleton.parents, skeleton.rest, skeleton.tails, strict=True):
        bone.tail = (0, length(tail), 0)
        bone.matrix = Matrix(rest)
        bone.parent = bones[parent] if parent >= 0 else None
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature
