"""The part of Clean's Joints stage that keeps a limb's shape, and moves a fault to the joints that can take it."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ....body.articulation import Articulation
from ....body.human import HUMAN
from ....geometry.matrices import Array, Indices, Mask, degrees_apart, length, rotation_of, slerp, transposed
from ....priors.field import JointField
from ....work import Work
from ...pose.same_shape import helpers_of, in_shape_of, mended_in_shape
from .bones import Bones
from .tracks import is_dense

_BATCH = 250  # poses
_FLICKER = 0.04  # seconds; each frame is mended alone, so the corrections are smoothed over about this long
WORTH_MOVING = 0.02  # radians
_UNTOUCHED = 0.01  # degrees


def _batches(bones: Bones, poses: Array, points: Array, moving: Mask) -> Iterator[tuple[Indices, Articulation]]:
    """Of the frames in which any joint is `moving`."""
    frames = np.flatnonzero(moving.any(-1))
    for first in range(0, len(frames), _BATCH):
        batch = frames[first : first + _BATCH]
        yield batch, Articulation(HUMAN, poses[batch], points[batch], bones.source.binding.metre)


def _mended(field: JointField, bones: Bones, poses: Array, points: Array, movable: Mask) -> Work[Array]:
    """Each frame by itself."""
    mended = poses.copy()
    for batch, body in _batches(bones, poses, points, movable):
        mended[batch] = mended_in_shape(field, body, movable[batch]).pose
        yield batch[0] / len(poses)
    return mended


def _without_flicker(bones: Bones, poses: Array, points: Array, mended: Array) -> Array:
    """The corrections are smoothed, which spoils the shape where a twist is large, so that is restored after."""
    corrections = median_filter(transposed(poses) @ mended, size=(3, 1, 1, 1), mode="nearest")
    corrections = rotation_of(gaussian_filter1d(corrections, _FLICKER / bones.smoother.step, axis=0))
    moving = degrees_apart(corrections, np.eye(3)) > _UNTOUCHED
    smooth = poses @ corrections
    for batch, body in _batches(bones, poses, points, moving):
        smooth[batch] = in_shape_of(body, smooth[batch], mended[batch], moving[batch])
    return smooth


def mend_in_shape(bones: Bones, field: JointField, faults: dict[int, Mask], share: float) -> Work[None]:
    """`faults` has the frames in which each joint of a human is to be mended."""
    if not any(frames.any() for frames in faults.values()):
        return
    clip = bones.clip()
    poses, points = clip.joints()
    at_fault = np.zeros(poses.shape[:2], bool)
    for joint, frames in faults.items():
        at_fault[:, joint] = frames

    free_joints = [joint for joint in clip.binding.mapped[1:] if bones.free[clip.binding.bones[joint]]]
    movable = helpers_of(at_fault) & clip.binding.turning_with(free_joints)
    mended = yield from _mended(field, bones, poses, points, movable)
    if is_dense(clip.times):
        mended = _without_flicker(bones, poses, points, mended)
    local = clip.posed(mended).local

    for bone in (bone for joint in clip.binding.mapped for bone in clip.binding.bones_of(joint)):
        track = bones.rotations[bone]
        before = track.data
        after = rotation_of(local[:, bone].astype(float))
        angles = length(track.between(before, after))
        if bones.free[bone] and angles.max() > WORTH_MOVING:
            track.data = slerp(before, after, share)
            bones.report("impossible", bone, angles > WORTH_MOVING, share * np.degrees(angles))
