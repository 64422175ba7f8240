"""An armature's actions and pose assets as lessons for a prior."""

from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ..body.creatures import fit_tree
from ..body.matrices import Array
from ..body.skeleton import Skeleton
from ..errors import NrdfError
from ..formats.bone_map import StoredMap
from ..training.lessons import MOST_FRAMES, Lessons, own_tree, poses_of
from . import channels, compat
from .actions import Curves, sample_action, values_at
from .armature import read_rig_pose, read_skeleton, up_of
from .rigs import mapping_of, skeletons_of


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


def lessons_of(context: Context, armature: Object, names: list[str], own_skeleton: bool) -> Lessons:
    if missing := [name for name in names if name not in bpy.data.actions]:
        raise NrdfError(f'There is no action "{missing[0]}"')
    actions = [own for own in (bpy.data.actions[name] for name in names) if compat.bone_curves(own, armature)]
    if not actions:
        raise NrdfError(
            f'Too few poses: no action or pose asset that moves the bones of "{armature.name}" is chosen'
        )
    human, up = None if own_skeleton else mapping_of(armature).retarget, up_of(armature)
    skeleton = human.skeleton if human else skeletons_of(armature, read_skeleton(armature), StoredMap())[0]
    motions = [_motion(context, armature, skeleton, action) for action in actions]
    retarget = human or fit_tree(own_tree(skeleton, motions, up), skeleton, up)
    return Lessons(retarget.tree, [poses_of(retarget, motion, up) for motion in motions])
