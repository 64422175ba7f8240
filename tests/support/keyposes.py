"""Key poses on the mannequin, as an animator would set them: hips and feet are placed, and the legs follow."""

import bpy
import numpy as np

from nrdf_blender.features.example.feet import with_feet_at
from nrdf_blender.geometry.matrices import rotvec_to_matrix
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.baking import bake
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.clips import new_clip
from nrdf_blender.solvers.motion.world import World
from poses import pose_from

STILL = (0, 0, 0)


def key_poses(armature, poses, interpolation="BEZIER"):
    """`poses` has, by frame, the shifts of the hips and of both feet, as (left, up, forward) in metres."""
    character = Character(bpy.context, armature)
    frames = np.array(list(poses), float)
    shifts = np.array(list(poses.values()), float)
    arms = {
        "left_shoulder": (0, 0, -70),
        "right_shoulder": (0, 0, 70),
        "left_elbow": (0, -20, 0),
        "right_elbow": (0, 20, 0),
    }
    bent = pose_from(
        left_hip=(-20, 0, 0), right_hip=(-20, 0, 0), left_knee=(40, 0, 0), right_knee=(40, 0, 0), **arms
    )
    bent[0] = character.read()[0]
    hips = np.tile(character.points()[1:3].mean(0), (len(frames), 1))
    rest = World(new_clip(character, frames[:1], character.read()[None], hips[:1])).motion
    world = World(new_clip(character, frames, np.tile(bent, (len(frames), 1, 1, 1)), hips))
    motion = world.motion.shifted(shifts[:, 0] - (0, 0.02, 0))
    flat = rest.transforms[:, rest.feet, :3, :3] @ rotvec_to_matrix(np.zeros((len(frames), 2, 3)))
    standing = with_feet_at(motion.body(slice(None)), rest.points[:, rest.feet] + shifts[:, 1:], flat)
    fitted, points = world.clip(motion.posed(standing.pose), with_root=True).joints()
    bake(character, "Keys", frames, fitted, points[:, 1:3].mean(1))
    for curve in curves_of(armature).values():
        for key in curve.keyframe_points:
            key.interpolation = interpolation
        curve.update()


def lowest_vertices(armature, frames):
    heights = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        mesh = armature.children[0].evaluated_get(bpy.context.evaluated_depsgraph_get())
        heights.append(min((mesh.matrix_world @ vertex.co).z for vertex in mesh.data.vertices))
    return np.array(heights)
