"""Keeps the pose-corrective shape keys of SMPL bodies up to date.

Key `Pose000` onwards holds, joint by joint after the root, the nine entries of the rotation less the
identity. The SMPL add-ons set them only when asked.
"""

import re

import bpy
import numpy as np
from bpy.types import Action, Context, Key, Object, ShapeKey

from ...geometry.matrices import Array, Y, rotation_of, transposed
from ...rig import smpl
from ...rig.binding import JointBinding
from ...rig.skeleton import usable
from ..selection import skinned_to
from .bones import read_rig_pose

_NAME = re.compile(r"pose(\d+)$", re.IGNORECASE)
_KEYS_PER_JOINT = 9
_LOWEST_VALUE = -2  # of an entry of a rotation less the identity
_ROUND_OFF = 1e-6


def is_corrective(key: ShapeKey) -> bool:
    return bool(_NAME.search(key.name))


def corrective_keys(context: Context, armature: Object) -> dict[Object, list[ShapeKey]]:
    """The armature's meshes that have such keys, and the keys in order."""
    found = {}
    for obj in context.scene.objects:
        if obj.type == "MESH" and obj.data.shape_keys and skinned_to(obj) == armature:
            numbered = {int(m[1]): key for key in obj.data.shape_keys.key_blocks if (m := _NAME.search(key.name))}
            if numbered and set(numbered) == set(range(len(numbered))):
                found[obj] = [numbered[number] for number in range(len(numbered))]
    return found


def joint_rotations(binding: JointBinding, axes: Array, rig_poses: Array, names: tuple[str, ...]) -> Array:
    """SMPL's rotation for each named joint, (..., joints, 3, 3); the identity where the rig lacks it."""
    skeleton = binding.skeleton
    named = smpl.named_bones(binding.skeleton)
    rig_poses = np.where(usable(rig_poses)[..., None, None], rig_poses, skeleton.rest)
    world = axes.T @ rotation_of(rig_poses) @ transposed(rotation_of(skeleton.rest)) @ axes
    bones = [named.get(name, 0) for name in names]
    parents = [skeleton.parents[bone] if name in named else bone for name, bone in zip(names, bones, strict=True)]
    return transposed(world[..., parents, :, :]) @ world[..., bones, :, :]


def values_for(binding: JointBinding, rig_poses: Array, count: int) -> Array | None:
    """The values of `count` keys, (..., count), or None if that is no layout that we know."""
    axes = smpl.native_axes(binding)
    model = smpl.model_with(count // _KEYS_PER_JOINT + 1)
    if axes is None or model is None or count % _KEYS_PER_JOINT:
        return None
    rotations = joint_rotations(binding, axes, rig_poses, smpl.JOINTS[model][1:])
    return (rotations - np.eye(3)).reshape(*rig_poses.shape[:-3], count)


def allow_full_range(key: ShapeKey) -> None:
    if key.slider_min > _LOWEST_VALUE:
        key.slider_min = _LOWEST_VALUE


def _ask_its_add_on(context: Context, mesh: Object, y_up: bool) -> None:
    name = "set_pose_correctives" if y_up else "smplx_set_poseshapes"
    layer = context.view_layer
    if name in dir(bpy.ops.object) and mesh.name in layer.objects:
        active = layer.objects.active
        layer.objects.active = mesh
        try:
            if getattr(bpy.ops.object, name).poll():
                getattr(bpy.ops.object, name)()
        finally:
            layer.objects.active = active


def update(context: Context, armature: Object, binding: JointBinding) -> None:
    found = corrective_keys(context, armature)
    axes = smpl.native_axes(binding) if found else None
    if axes is None:
        return
    keying = context.scene.tool_settings.use_keyframe_insert_auto
    for mesh, keys in found.items():
        values = values_for(binding, read_rig_pose(armature, binding.skeleton), len(keys))
        if values is None:
            _ask_its_add_on(context, mesh, y_up=bool((axes @ Y)[1]))
            continue
        animated = mesh.data.shape_keys.animation_data and mesh.data.shape_keys.animation_data.action
        for key, value in zip(keys, values.tolist(), strict=True):
            if abs(key.value - value) > _ROUND_OFF:
                allow_full_range(key)
                key.value = value
                if keying and animated:
                    key.keyframe_insert("value")


def corrective_actions(context: Context, armature: Object) -> dict[Key, Action]:
    owners = (mesh.data.shape_keys for mesh in corrective_keys(context, armature))
    return {key: key.animation_data.action for key in owners if key.animation_data and key.animation_data.action}
