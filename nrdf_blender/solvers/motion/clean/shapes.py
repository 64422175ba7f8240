"""The part of Clean's Joints stage that keeps a limb's shape, and moves a fault to the joints that can take it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ....body.articulation import Articulation
from ....body.human import HUMAN
from ....geometry.matrices import Array, Mask, length, rotation_of, slerp, transposed
from ....priors.field import JointField
from ....work import Work
from ...pose.same_shape import helpers_of, mended_in_shape
from .bones import Bones
from .tracks import is_dense

_BATCH = 250  # poses
_FLICKER = 0.04  # seconds; each frame is mended alone, so the corrections are smoothed over about this long
_WORTH_MOVING = 0.02  # radians


def _corrections(field: JointField, bones: Bones, poses: Array, points: Array, faults: Mask) -> Work[Array]:
    """How each joint is rotated on its parent, as a matrix (frames, joints, 3, 3). The root stays."""
    binding = bones.source.binding
    free_joints = [joint for joint in binding.mapped[1:] if bones.free[binding.bones[joint]]]
    movable = helpers_of(faults) & binding.turning_with(free_joints)
    frames = np.flatnonzero(movable.any(-1))
    corrections = np.tile(np.eye(3), (*faults.shape, 1, 1))
    for first in range(0, len(frames), _BATCH):
        batch = frames[first : first + _BATCH]
        body = Articulation(HUMAN, poses[batch], points[batch], binding.metre)
        corrections[batch] = transposed(poses[batch]) @ mended_in_shape(field, body, movable[batch]).pose
        yield first / len(frames)
    return corrections


def mend_in_shape(bones: Bones, field: JointField, faults: dict[int, Mask], share: float) -> Work[None]:
    """`faults` has the frames in which each joint of a human is to be mended."""
    if not any(frames.any() for frames in faults.values()):
        return
    clip = bones.clip()
    poses, points = clip.joints()
    at_fault = np.zeros(poses.shape[:2], bool)
    for joint, frames in faults.items():
        at_fault[:, joint] = frames

    corrections = yield from _corrections(field, bones, poses, points, at_fault)
    if is_dense(clip.times):
        corrections = rotation_of(gaussian_filter1d(corrections, _FLICKER / bones.smoother.step, axis=0))
    mended = clip.posed(poses @ corrections).local

    for joint in clip.binding.mapped:
        bone = clip.binding.bones[joint]
        track = bones.rotations[bone]
        before = track.data
        after = rotation_of(mended[:, bone].astype(float))
        angles = length(track.between(before, after))
        if bones.free[bone] and angles.max() > _WORTH_MOVING:
            track.data = slerp(before, after, share)
            bones.report("impossible", bone, angles > _WORTH_MOVING, share * np.degrees(angles))
