"""Gives smooth in-betweens the timing and weight shift of captured motion."""

from dataclasses import dataclass

import numpy as np
import torch

from ....body.human import HIPS
from ....geometry.matrices import (
    Y_UP_TO_Z_UP,
    Array,
    Indices,
    Mask,
    length,
    matrix_to_quat,
    matrix_to_rotvec,
    rotation_of,
    rotvec_to_matrix,
    transposed,
)
from ....priors.tensors import to_numpy
from ....priors.timing import LONGEST, Timing
from ....rig.binding import metre_of
from ....rig.clip import Clip, chunks

_FADE = 0.22  # of the way between two keys; a change starts with no speed, so that the keys have no kink


@dataclass(frozen=True)
class _UprightClip:
    """A clip as the network takes it: in the world with Y up, and in metres of an adult."""

    poses: Array  # (frames, joints, 3, 3)
    hips: Array  # (frames, 3): the point between them
    rotation: Array  # (frames, 3, 3): from the rig's space to this one
    linear_map: Array  # (frames, 3, 3): the same, with the change of scale


def _upright(clip: Clip) -> _UprightClip:
    poses, positions = clip.joints()
    affine_map = Y_UP_TO_Z_UP.T @ clip.placement[:, :3]
    object_scale = length(affine_map[0, :, 0])
    affine_map = affine_map / (metre_of(positions[0]) * object_scale)
    linear_map = affine_map[..., :3]
    translation = affine_map[..., 3]

    rotation = rotation_of(affine_map)
    poses[:, 0] = rotation @ poses[:, 0]
    rig_hips = positions[:, HIPS].mean(1)
    hips = (linear_map @ rig_hips[..., None])[..., 0] + translation
    return _UprightClip(poses, hips, rotation, linear_map)


def _predict(
    timing: Timing, keys: _UprightClip, around: Indices, spans: Array, phases: Array
) -> tuple[Array, Array]:
    """The network's poses (frames, joints, 3, 3) and hips (frames, 3).

    For each frame, `around` holds four keys, `spans` the three times between them, and `phases` how far
    the frame is from the second key to the third.
    """
    origins = keys.hips[around[:, 1]]
    inputs = (matrix_to_quat(keys.poses)[around], keys.hips[around] - origins[:, None], spans, phases[:, None])
    tensors = [torch.tensor(values).float().to(timing.device) for values in inputs]

    quats = []
    offsets = []
    for chunk in chunks(len(phases)):
        batch = [tensor[chunk] for tensor in tensors]
        batch_quats, batch_offsets = timing(*batch)
        quats.append(batch_quats[:, 0])
        offsets.append(batch_offsets[:, 0])
    hips = torch.cat(offsets).cpu().double().numpy() + origins
    return to_numpy(torch.cat(quats)), hips


def _blend_weights(phases: Array, spans: Array) -> Array:
    """How far to follow the network, (frames,), between keys that are `spans` seconds apart."""
    ramp = (np.minimum(phases, 1 - phases) / _FADE).clip(0, 1)
    fade = ramp * (2 - ramp)
    # Full up to the longest span that it was trained on, and none at one and a half times that.
    confidence = (3 - 2 * spans / LONGEST).clip(0, 1)
    return fade * confidence


@torch.no_grad()
def retimed(timing: Timing, clip: Clip, keys: Clip, free: Mask) -> Clip:
    """`keys` is the body on its keys, with those just outside `clip`.

    `free` (frames, joints + 1) is where a joint's timing is ours to choose, and then the root's path.
    """
    next_key = np.searchsorted(keys.times, clip.times)
    is_between_keys = (next_key > 0) & (next_key < len(keys))
    frames = np.flatnonzero(free.any(1) & is_between_keys)
    if not len(frames):
        return clip
    if np.linalg.det(clip.placement[0]) < 0:  # no rotation takes a mirrored rig to the world
        return clip

    # Two keys on either side of each frame. At the ends, a missing span is taken to be like the middle one.
    around = (next_key[frames, None] + np.arange(-2, 2)).clip(0, len(keys) - 1)
    spans = np.diff(keys.times[around])
    spans = np.where(spans > 0, spans, spans[:, 1:2])
    phases = (clip.times[frames] - keys.times[around[:, 1]]) / spans[:, 1]

    predicted_poses, predicted_hips = _predict(timing, _upright(keys), around, spans, phases)
    weights = np.where(free[frames], _blend_weights(phases, spans[:, 1])[:, None], 0)

    upright = _upright(clip)
    poses = upright.poses.copy()
    change = matrix_to_rotvec(transposed(poses[frames]) @ predicted_poses)
    poses[frames] = poses[frames] @ rotvec_to_matrix(weights[:, :-1, None] * change)
    poses[:, 0] = transposed(upright.rotation) @ poses[:, 0]
    if not free[:, -1].any():
        return clip.posed(poses, None)

    shifts = np.zeros_like(upright.hips)
    shifts[frames] = weights[:, -1:] * (predicted_hips - upright.hips[frames])
    rig_shifts = np.linalg.solve(upright.linear_map, shifts[..., None])[..., 0]
    _, positions = clip.joints()
    return clip.posed(poses, positions[:, HIPS].mean(1) + rig_shifts)
