"""A BVH take as an animated armature."""

import dataclasses

import numpy as np
from bpy.types import Context, Object

from ...body.kinematics import world_to_local
from ...errors import NrdfError
from ...formats.bvh import Take
from ...geometry.matrices import Y_UP_TO_Z_UP, transform
from ..armature.bones import add_armature, pointing_at_children
from .actions import start_action, write_basis


def add_take(context: Context, name: str, take: Take) -> Object:
    """One key a frame from frame 1. Frames that hold NaN get no key."""
    upright = transform(Y_UP_TO_Z_UP, (0, 0, 0))
    source = dataclasses.replace(take.skeleton, rest=upright @ take.skeleton.rest)
    frames = np.flatnonzero(np.isfinite(take.values).all(1))
    if not len(frames):
        raise NrdfError(f"{name}: every frame has a value that is not a number")
    # Names may repeat or be too long for Blender, so bones are numbered until they are keyed.
    shaped = dataclasses.replace(pointing_at_children(source), names=tuple(map(str, range(len(source)))))
    armature = add_armature(context, name, shaped)
    bones = [armature.pose.bones[number] for number in shaped.names]
    for bone, bone_name in zip(bones, source.names, strict=True):
        bone.name = bone_name
    poses = upright @ take.rig_poses(frames.tolist()) @ np.linalg.inv(source.rest) @ shaped.rest
    basis = np.linalg.inv(world_to_local(shaped.parents, shaped.rest)) @ world_to_local(shaped.parents, poses)
    start_action(armature, name)
    sliding = {bone for bone, channel in take.channels if channel < 3}
    for index, bone in enumerate(bones):
        write_basis(bone, frames + 1.0, basis[:, index], index in sliding)
    return armature
