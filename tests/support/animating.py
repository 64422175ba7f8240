"""Putting poses on an armature as keys, and reading the result back."""

import bpy
import numpy as np

from helpers import points
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.baking import bake
from nrdf_blender.scene.character.character import Character


def animate(armature, poses, frames=None):
    character = Character(bpy.context, armature)
    poses = poses.copy()
    poses[:, 0] = character.read()[0]
    hips = np.tile(character.points()[1:3].mean(0), (len(poses), 1))
    bake(character, "Take", np.arange(1.0, len(poses) + 1) if frames is None else frames, poses, hips)
    return armature.animation_data.action


def path_of(armature, names, frames):
    return np.array([(bpy.context.scene.frame_set(frame), points(armature, names))[1] for frame in frames])


def keys(armature):
    return {
        key: [tuple(point.co) for point in curve.keyframe_points] for key, curve in curves_of(armature).items()
    }
