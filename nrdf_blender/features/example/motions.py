"""The example's motions, made from where the hips and feet are. Shifts are (left, up, forward), in metres."""

import numpy as np

from ...body.human import HIPS, HUMAN
from ...geometry.matrices import Array, X, Y, Z, rotvec_to_matrix, unit
from ...scene.character.baking import bake
from ...scene.character.character import Character
from ...scene.character.clips import new_clip
from ...solvers.motion.cycles import LEVEL
from ...solvers.motion.world import World
from .feet import with_feet_at

# Rotation vectors in degrees. The knees start bent, so that the IK keeps them pointing forward.
_RELAXED = {
    "left_hip": (-20, 0, 0), "right_hip": (-20, 0, 0), "left_knee": (40, 0, 0), "right_knee": (40, 0, 0),
    "left_shoulder": (0, 0, -70), "right_shoulder": (0, 0, 70),
    "left_elbow": (0, -25, 0), "right_elbow": (0, 25, 0),
}  # fmt: skip
_SOFT_KNEES = 0.02  # metres that the hips are lower than at rest

_CYCLE = 1.2  # seconds for two steps
_STRIDE = 0.9  # metres for two steps
_STANCE = 0.62  # of a cycle
_LIFT, _BOB, _LOWER = 0.09, 0.012, 0.03  # metres
_ARM_SWING = np.radians(18)
_JITTER = np.radians(1.0)
_SPIKE = np.radians((0, 50, 70))
_DRIFT = 0.05  # metres
BOX = (7.3, 1.2, 0.6)  # metres: to its middle, across, and high
# Frames at 24 a second, metres ahead and up, how far it crouches, and its turn in radians.
_RUN_AND_JUMP = [
    (1, 0, 0, 0, 0),
    (66, 6.1, 0, 1, 0),
    (90, 7.15, 0.6, 1, 0),
    (136, 7.1, 0.6, 0, 3.1),
    (168, 5.8, 0, 1, 3.1),
]
_CROUCH, _STOOP = (0, -0.2, -0.14), np.radians(32)


def relaxed(count: int) -> Array:
    """(count, joints, 3, 3)."""
    vectors = np.radians([_RELAXED.get(name, (0, 0, 0)) for name in HUMAN.names])
    return np.tile(rotvec_to_matrix(vectors), (count, 1, 1, 1))


def placed(character: Character, poses: Array, shifts: Array) -> tuple[Array, Array]:
    """For a character at rest: poses and hips with the hips and both feet shifted by (frames, 3, 3)."""
    frames = np.arange(float(len(poses)))
    rest_pose = character.read()
    hips = np.tile(character.points()[character.binding.centre].mean(0), (len(poses), 1))
    rest = World(new_clip(character, frames[:1], rest_pose[None], hips[:1])).motion
    poses = np.concatenate([rest_pose[0] @ poses[:, :1], poses[:, 1:]], 1)
    world = World(new_clip(character, frames, poses, hips))
    motion = world.motion.shifted(shifts[:, 0] - (0, _SOFT_KNEES, 0))
    flat = np.repeat(rest.transforms[:, rest.feet, :3, :3], len(poses), 0)
    standing = with_feet_at(motion.body(slice(None)), rest.points[:, rest.feet] + shifts[:, 1:], flat)
    fitted, points = world.clip(motion.posed(standing.pose), with_root=True).joints()
    return fitted, points[:, character.binding.centre].mean(1)


def key_stand_step_and_sit(character: Character) -> None:
    """It steps back twice, and sits down 0.85 m behind where it stood."""
    keys = {
        1: [(0, 0, 0), (0, 0, 0), (0, 0, 0)],
        20: [(0, -0.03, -0.22), (0, 0, -0.45), (0, 0, 0)],
        40: [(0, 0, -0.45), (0, 0, -0.45), (0, 0, -0.45)],
        72: [(0, -0.4, -0.85), (0, 0, -0.45), (0, 0, -0.45)],
    }
    poses = relaxed(len(keys))
    poses[-1, HUMAN.index("spine1")] = rotvec_to_matrix(np.radians((15, 0, 0)))
    for side, sign in (("left", -1), ("right", 1)):
        poses[-1, HUMAN.index(f"{side}_elbow")] = rotvec_to_matrix(np.radians((0, 75 * sign, 0)))
    bake(
        character,
        "Stand, Step and Sit",
        np.array(list(keys), float),
        *placed(character, poses, np.array(list(keys.values()))),
    )


def key_run_and_jump(character: Character) -> None:
    """It stands, crouches before the `BOX` and then on it, stands there turned about, and crouches below it."""
    frames, aheads, ups, crouches, turns = np.transpose(_RUN_AND_JUMP)
    poses = relaxed(len(frames))
    poses[:, 0] = rotvec_to_matrix(np.outer(crouches, _STOOP * X))
    poses[:, HIPS] = rotvec_to_matrix(np.outer(crouches, -2 * _STOOP * X))[:, None] @ poses[:, HIPS]
    shifts = np.zeros((len(frames), 3, 3))
    shifts[:, 0] = np.outer(crouches, _CROUCH)
    poses, hips = placed(character, poses, shifts)
    world = World(new_clip(character, frames, poses, hips), Z)
    motion = world.motion
    feet = motion.points[0, motion.feet].mean(0)
    forward = motion.poses[0, 0] @ Z * LEVEL
    for key, turn in enumerate(turns):
        turned = motion.part([key]).turned(rotvec_to_matrix(turn * Y), feet)
        motion = motion.with_part(slice(key, key + 1), turned)
    motion = motion.shifted(aheads[:, None] * unit(forward) + ups[:, None] * Y)
    poses, points = world.clip(motion, with_root=True).joints()
    bake(character, "Run and Jump", frames, poses, points[:, character.binding.centre].mean(1))


def _foot_path(cycles: Array, phase: float) -> Array:
    own = cycles + phase
    swing = np.clip((own % 1 - _STANCE) / (1 - _STANCE), 0, 1)
    strides = np.floor(own) + swing**2 * (3 - 2 * swing) - phase + _STANCE / 2
    return np.column_stack([0 * own, _LIFT * np.sin(np.pi * swing) ** 2, _STRIDE * strides])


def key_damaged_walk(character: Character, frames: Array, rate: float) -> None:
    """As from a poor capture: it shakes, an arm jumps, and the whole body drifts."""
    cycles = (frames - frames[0]) / rate / _CYCLE
    poses = relaxed(len(frames))
    for side, sign in (("left", 1), ("right", -1)):
        shoulder = HUMAN.index(f"{side}_shoulder")
        poses[:, shoulder] = (
            rotvec_to_matrix(sign * _ARM_SWING * np.cos(2 * np.pi * cycles)[:, None] * X) @ poses[:, shoulder]
        )
    bob = _BOB * np.cos(4 * np.pi * (cycles - _STANCE / 2)) - _LOWER
    hips_path = np.column_stack([0 * cycles, bob, _STRIDE * cycles])
    poses, hips = placed(
        character, poses, np.stack([hips_path, _foot_path(cycles, 0), _foot_path(cycles, 0.5)], 1)
    )

    poses = poses @ rotvec_to_matrix(np.random.default_rng(0).normal(0, _JITTER, (*poses.shape[:2], 3)))
    spiked = len(frames) // 3, HUMAN.index("left_shoulder")
    poses[spiked] = poses[spiked] @ rotvec_to_matrix(_SPIKE)
    hips += _DRIFT * np.column_stack([np.sin(4 * cycles), np.sin(3 * cycles), 0.4 * np.sin(5 * cycles)])
    bake(character, "Poor Capture", frames, poses, hips)
