"""The faults of captured motion, added to a sound take in place."""

import numpy as np
from scipy.spatial.transform import Rotation

from .character import JOINTS, Character
from .takes import TO_XYZW, Take

TO_WXYZ = np.argsort(TO_XYZW)
JITTER_RADIANS = 0.05  # the standard deviation about each axis
ROOT_JITTER_CM = 0.7
SPIKES_PER_FRAME = 1 / 6
SPIKE_FRAMES = (1, 3)
SPIKE_RADIANS = (0.8, 2.8)
HINGES = ("left_knee", "right_knee", "left_elbow", "right_elbow")
BACKWARD_HINGES = 2
BACKWARD_FRAMES = 20
BACKWARD_RADIANS = 1.0
MARGIN_FRAMES = 5  # at each end, where no spike or backward joint starts


def _bone_index(character: Character, joint: str) -> int:
    return character.armature.pose.bones.find(character.bones[joint])


def _turn(quaternions: np.ndarray, rotation_vectors: np.ndarray) -> None:
    turned = Rotation.from_quat(quaternions[:, TO_XYZW]) * Rotation.from_rotvec(rotation_vectors)
    quaternions[:] = turned.as_quat()[:, TO_WXYZ]


def _random_span(take: Take, length: int, random: np.random.Generator) -> slice:
    start = random.integers(MARGIN_FRAMES, len(take.frames) - MARGIN_FRAMES - length)
    return slice(start, start + length)


def add_jitter(character: Character, take: Take, random: np.random.Generator) -> None:
    shape = (len(take.frames), 3)
    for joint in JOINTS:
        _turn(take.rotations[:, _bone_index(character, joint)], random.normal(0, JITTER_RADIANS, shape))
    take.locations[:, 0] += random.normal(0, ROOT_JITTER_CM / character.cm_per_unit, shape)


def add_spikes(character: Character, take: Take, random: np.random.Generator) -> None:
    for _ in range(int(SPIKES_PER_FRAME * len(take.frames))):
        bone = _bone_index(character, random.choice(JOINTS))
        span = _random_span(take, random.integers(*SPIKE_FRAMES, endpoint=True), random)
        axis = random.normal(size=3)
        axis /= np.linalg.norm(axis)
        _turn(take.rotations[span, bone], random.uniform(*SPIKE_RADIANS) * axis)


def add_backward_joints(character: Character, take: Take, random: np.random.Generator) -> None:
    """A knee or elbow is held against the direction of its deepest bend in the take."""
    for joint in random.choice(HINGES, BACKWARD_HINGES, replace=False):
        rotations = take.rotations[:, _bone_index(character, joint)]
        bends = Rotation.from_quat(rotations[:, TO_XYZW])
        deepest = bends[int(bends.magnitude().argmax())]
        backward = deepest ** (-BACKWARD_RADIANS / deepest.magnitude())
        rotations[_random_span(take, BACKWARD_FRAMES, random)] = backward.as_quat()[TO_WXYZ]
