"""A made-up performance with planted feet, and ways to damage it."""

import numpy as np

from nrdf_blender.body.human import HUMAN
from nrdf_blender.geometry.matrices import Y_UP_TO_Z_UP, rotvec_to_matrix, transform
from nrdf_blender.rig.clip import Clip
from nrdf_blender.rig.smpl import average_body
from poses import pose_from

LEGS = [HUMAN.index(name) for name in ("left_ankle", "right_ankle")]


def squatting(time):
    """Squats while the arms wave and the head looks about."""
    depth, wave = 25 + 18 * np.sin(2.1 * time), np.sin(3 * time)
    legs = {"hip": (-depth, 0, 0), "knee": (2 * depth, 0, 0), "ankle": (-depth, 0, 0)}
    return pose_from(
        **{f"{side}_{part}": turn for side in ("left", "right") for part, turn in legs.items()},
        spine1=(depth / 3, 8 * wave, 0), head=(0, 25 * np.sin(1.3 * time), 0),
        left_shoulder=(0, -25 - 15 * wave, -40), right_shoulder=(0, 25 - 15 * wave, 40),
        left_elbow=(0, -60 + 30 * wave, 0), right_elbow=(0, 60 + 30 * np.cos(2 * time), 0),
    )  # fmt: skip


def performance(frames=120, fps=30):
    """Poses, and the root's path in metres."""
    poses = np.array([squatting(frame / fps) for frame in range(frames)])
    return poses, (0, 0.08, 0) - clip_from(poses, 0).joints()[1][:, LEGS].mean(1)


def clip_from(poses, root, fps=30):
    binding = average_body()
    local = transform(poses, binding.skeleton.rest_on_parents[:, :3, 3])
    local[:, 0, :3, 3] = root
    placement = np.tile(transform(Y_UP_TO_Z_UP, np.zeros(3)), (len(poses), 1, 1))
    return Clip(binding, np.arange(len(poses)) / fps, local, placement, 0)


def with_fault(poses, joint, frames, degrees):
    poses, index = poses.copy(), HUMAN.index(joint)
    poses[frames, index] = poses[frames, index] @ rotvec_to_matrix(np.radians(degrees))
    return poses


def with_jitter(poses, seed=0, radians=0.04):
    return poses @ rotvec_to_matrix(np.random.default_rng(seed).normal(0, radians, (*poses.shape[:2], 3)))


def spiked(frames=60):
    """A performance, and the same with a spike in the left elbow at samples 20 and 21."""
    poses, root = performance(frames)
    return poses, with_fault(poses, "left_elbow", slice(20, 22), (40, 0, 70)), root
