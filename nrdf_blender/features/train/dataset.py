"""An armature's actions and pose assets as a dataset for a prior."""

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...errors import NrdfError
from ...formats.bone_map import StoredMap
from ...geometry.matrices import Array
from ...rig.creatures import fit_tree
from ...rig.skeleton import Skeleton
from ...scene import compat
from ...scene.animation.actions import Curves, sample_action, values_at
from ...scene.armature import channels
from ...scene.armature.bones import read_rig_pose, read_skeleton, up_of
from ...scene.character.mapping import mapping_of, skeletons_of
from ...training.data.dataset import MAX_FRAMES, Dataset, own_tree, poses_of

_MOST_EVALUATED_FRAMES = 100  # of an action on a rig with constraints, where each takes an update of the scene


def _evaluated_poses(
    context: Context, armature: Object, skeleton: Skeleton, curves: Curves, frames: Array
) -> Iterator[Array]:
    """For a rig with constraints. Its assigned action and the scene's frame are not touched."""
    tracks = [
        (bone, name, values_at(curves, bone, name, frames))
        for bone in armature.pose.bones
        for name in channels.TRANSFORM
        if (bone.path_from_id(name), 0) in curves
    ]
    before = channels.snapshot(armature)
    try:
        for index in range(len(frames)):
            for bone, name, values in tracks:
                setattr(bone, name, values[index])
            context.view_layer.update()
            yield read_rig_pose(armature, skeleton)
    finally:
        channels.restore(armature, before)
        context.view_layer.update()


def _spread_over(action: Action, most: int) -> Array:
    first, last = action.frame_range
    count = int(last - first + 0.5) + 1
    return np.linspace(first, last, min(count, most))


def _rig_poses(context: Context, armature: Object, skeleton: Skeleton, action: Action) -> Array:
    bone_curves = compat.bone_curves(action, armature)
    curves = {(curve.data_path, curve.array_index): curve for curve in bone_curves if not curve.is_empty}
    if any(bone.constraints for bone in armature.pose.bones):
        frames = _spread_over(action, _MOST_EVALUATED_FRAMES)
        return np.array(list(_evaluated_poses(context, armature, skeleton, curves, frames)))
    return sample_action(armature, curves, skeleton, _spread_over(action, MAX_FRAMES))


def dataset_of(context: Context, armature: Object, names: list[str], own_skeleton: bool) -> Dataset:
    if missing := [name for name in names if name not in bpy.data.actions]:
        raise NrdfError(f'There is no action "{missing[0]}"')
    chosen = [bpy.data.actions[name] for name in names]
    actions = [action for action in chosen if compat.bone_curves(action, armature)]
    if not actions:
        raise NrdfError(
            f'Too few poses: no action or pose asset that moves the bones of "{armature.name}" is chosen'
        )
    up = up_of(armature.matrix_world)
    human = None if own_skeleton else mapping_of(armature).binding
    skeleton = human.skeleton if human else skeletons_of(armature, read_skeleton(armature), StoredMap())[0]
    motions = [_rig_poses(context, armature, skeleton, action) for action in actions]
    binding = human or fit_tree(own_tree(skeleton, motions, up), skeleton, up)
    return Dataset(binding.tree, [poses_of(binding, motion, up) for motion in motions])
