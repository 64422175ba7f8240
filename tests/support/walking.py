"""A made-up walk whose feet are truly planted, on the level or up stairs."""

import tempfile
from pathlib import Path

import numpy as np

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.human import HIPS, HUMAN, LIMBS
from nrdf_blender.features.example.feet import with_feet_at
from nrdf_blender.geometry.matrices import rotvec_to_matrix
from poses import bvh_text, pose_from
from takes import clip_from, with_jitter

FPS, CYCLE, STANCE = 30, 1.2, 0.62  # seconds a cycle, and the share of it that a foot stands
FEET = [chain[2] for chain in LIMBS[:2]]


def ankle_path(times, phase, stride, stair):
    cycles = times / CYCLE + phase
    swing = np.clip((cycles % 1 - STANCE) / (1 - STANCE), 0, 1)
    steps = np.floor(cycles) + swing * swing * (3 - 2 * swing) - phase + STANCE / 2
    height = 0.09 * np.sin(np.pi * swing) ** 2 + 2 * stair * steps
    return np.stack([0 * times, 0.08 + height, stride * steps], 1), swing == 0


def walk(seconds=6.0, stride=0.85, stair=0.0):
    """Poses, the root's path along +Z, and whether each foot stands in each frame."""
    times = np.arange(round(seconds * FPS)) / FPS
    poses = []
    for swing in np.cos(2 * np.pi * times / CYCLE):
        legs = {"left_hip": (-20 - 15 * swing, 0, 0), "right_hip": (-20 + 15 * swing, 0, 0)}
        arms = {"left_shoulder": (15 * swing, 0, -72), "right_shoulder": (-15 * swing, 0, 72)}
        hinges = {
            "left_knee": (35, 0, 0),
            "right_knee": (35, 0, 0),
            "left_elbow": (0, -25, 0),
            "right_elbow": (0, 25, 0),
        }
        poses.append(pose_from(**legs, **arms, **hinges))
    poses = with_jitter(np.array(poses), radians=0.0015)  # as little as an optical system has
    bob = 0.012 * np.cos(4 * np.pi * (times / CYCLE - STANCE / 2))
    root = np.stack([0 * times, 0.925 + bob + stair * (2 * times / CYCLE - 0.1), stride * times / CYCLE], 1)

    own_poses, points = clip_from(poses, root).joints()
    paths, stands = zip(*(ankle_path(times, phase, stride, stair) for phase in (0, 0.5)), strict=True)
    targets = np.stack(paths, 1) + points[0, HIPS] * (1, 0, 0)
    flat = np.broadcast_to(rotvec_to_matrix((0, 0, 0)), (len(times), 2, 3, 3))
    fitted = with_feet_at(Articulation(HUMAN, own_poses, points), targets, flat)
    return clip_from(poses, root).posed(fitted.pose).local[..., :3, :3], root, np.stack(stands, 1)


def walker(seconds=3.0, **options):
    """A new armature that walks, as Blender imports a BVH."""
    import bpy

    poses, root, stands = walk(seconds, **options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.bvh")
        path.write_text(bvh_text(poses, root=100 * root))
        bpy.ops.import_anim.bvh(filepath=str(path), global_scale=0.01, update_scene_fps=True)
    return bpy.context.object, stands
