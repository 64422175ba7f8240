"""An armature's actions and pose assets as lessons for a prior."""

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
from ...training.data.dataset import MOST_FRAMES, Dataset, own_tree, poses_of


def _evaluated(
    context: Context, armature: Object, skeleton: Skeleton, curves: Curves, frames: Array
) -> Iterator[Array]:
    """For a rig with constraints. Its own action and frame are not touched."""
    keyed = [
        (b, name)
        for b in armature.pose.bones
        for name in channels.TRANSFORM
        if (b.path_from_id(name), 0) in curves
    ]
    values = [values_at(curves, bone, name, frames) for bone, name in keyed]
    before = channels.snapshot(armature)
    try:
        for index in range(len(frames)):
            for (bone, name), own in zip(keyed, values, strict=True):
                setattr(bone, name, own[index])
            context.view_layer.update()
            yield read_rig_pose(armature, skeleton)
    finally:
        channels.restore(armature, before)
        context.view_layer.update()


def _motion(context: Context, armature: Object, skeleton: Skeleton, action: Action) -> Array:
    curves = {(c.data_path, c.array_index): c for c in compat.bone_curves(action, armature) if not c.is_empty}
    constrained, (first, last) = any(bone.constraints for bone in armature.pose.bones), action.frame_range
    frames = np.linspace(first, last, int(min(last - first + 1.5, 100 if constrained else MOST_FRAMES)))
    if constrained:
        return np.array(list(_evaluated(context, armature, skeleton, curves, frames)))
    return sample_action(armature, curves, skeleton, frames)


def dataset_of(context: Context, armature: Object, names: list[str], own_skeleton: bool) -> Dataset:
    if missing := [name for name in names if name not in bpy.data.actions]:
        raise NrdfError(f'There is no action "{missing[0]}"')
    actions = [own for own in (bpy.data.actions[name] for name in names) if compat.bone_curves(own, armature)]
    if not actions:
        raise NrdfError(
            f'Too few poses: no action or pose asset that moves the bones of "{armature.name}" is chosen'
        )
    human, up = None if own_skeleton else mapping_of(armature).binding, up_of(armature)
    skeleton = human.skeleton if human else skeletons_of(armature, read_skeleton(armature), StoredMap())[0]
    motions = [_motion(context, armature, skeleton, action) for action in actions]
    binding = human or fit_tree(own_tree(skeleton, motions, up), skeleton, up)
    return Dataset(binding.tree, [poses_of(binding, motion, up) for motion in motions])
