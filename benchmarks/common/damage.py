"""The faults of captured motion, added to a sound take."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from .character import JOINTS, Character
from .measures import LEVEL, UP
from .takes import TO_XYZW, Take, frame_rate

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
DRIFT_CM_PER_SECOND, DRIFT_SECONDS = 12, 0.3
STRIDE_ERROR = 0.2
FLOAT_CM, FLOAT_SECONDS = 4, 0.5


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


def _wandering(frames: int, seconds: float, random: np.random.Generator) -> np.ndarray:
    """(frames, 3): noise of unit size that changes over about that time."""
    width = seconds * frame_rate()
    smoothed = gaussian_filter1d(random.normal(size=(frames, 3)), width, axis=0, mode="wrap")
    return smoothed * np.sqrt(2 * np.sqrt(np.pi) * width)


def root_shifts(path: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    """In centimetres in the world, for a root that moves along `path`."""
    velocities = DRIFT_CM_PER_SECOND * _wandering(len(path), DRIFT_SECONDS, random)
    shifts = {
        "Drift": LEVEL * velocities.cumsum(0) / frame_rate(),
        "A wrong stride": LEVEL * STRIDE_ERROR * (path - path[0]),
        "Floating": UP * FLOAT_CM * _wandering(len(path), FLOAT_SECONDS, random),
    }
    return {"None": np.zeros_like(path), **shifts, "All three": sum(shifts.values())}


def shifted(character: Character, take: Take, shift: np.ndarray) -> Take:
    armature = character.armature
    root_axes = np.array((armature.matrix_world @ armature.pose.bones[0].bone.matrix_local).to_3x3())
    moved = take.copy()
    moved.locations[:, 0] += shift @ np.linalg.inv(root_axes).T / character.cm_per_unit
    return moved
