"""Gives smooth in-betweens the timing and weight shift of captured motion."""

import numpy as np
import torch

from ...body.human import HIPS
from ...geometry.matrices import (
    Y_UP_TO_Z_UP,
    Array,
    Mask,
    length,
    matrix_to_quat,
    matrix_to_rotvec,
    quat_to_matrix,
    rotation_of,
    rotvec_to_matrix,
    transposed,
)
from ...priors.timing import LONGEST, Timing
from ...rig.binding import metre_of
from ...rig.clip import Clip

_FADE = 0.22  # of the way between two keys; a change starts with no speed, so that the keys have no kink


def _upright(clip: Clip) -> tuple[Array, Array, Array, Array]:
    """Poses and hips in the world with Y up, in metres; and the turn and the linear map that took them there."""
    poses, points = clip.joints()
    linear = Y_UP_TO_Z_UP.T @ clip.placement[:, :3]
    linear = linear / (metre_of(points[0]) * length(linear[0, :, 0]))
    turn = rotation_of(linear)
    poses[:, 0] = turn @ poses[:, 0]
    return (
        poses,
        (linear[..., :3] @ points[:, HIPS].mean(1)[..., None])[..., 0] + linear[..., 3],
        turn,
        linear[..., :3],
    )


@torch.no_grad()
def retimed(timing: Timing, clip: Clip, keys: Clip, free: Mask) -> Clip:
    """`keys` is the body on its keys, with those just outside `clip`.

    `free` (frames, joints + 1) is where a joint's timing is ours to choose, and then the root's path.
    """
    after = np.searchsorted(keys.times, clip.times)
    frames = np.flatnonzero(free.any(1) & (after > 0) & (after < len(keys)))
    if not len(frames) or np.linalg.det(clip.placement[0]) < 0:
        return clip
    (poses, hips, turn, linear), (key_poses, key_hips, _, _) = _upright(clip), _upright(keys)
    around = (after[frames, None] + np.arange(-2, 2)).clip(0, len(keys) - 1)
    spans = np.diff(keys.times[around])
    spans = np.where(spans > 0, spans, spans[:, 1:2])
    shares = (clip.times[frames] - keys.times[around[:, 1]]) / spans[:, 1]
    parts = matrix_to_quat(key_poses)[around], key_hips[around] - key_hips[around[:, 1:2]], spans, shares[:, None]
    chunks = zip(*(torch.tensor(part).float().to(timing.device).split(2000) for part in parts), strict=True)
    quats, path = (
        torch.cat(own)[:, 0].cpu().double().numpy() for own in zip(*(timing(*c) for c in chunks), strict=True)
    )
    ease = (np.minimum(shares, 1 - shares) / _FADE).clip(0, 1)
    weights = (ease * (2 - ease) * (3 - 2 * spans[:, 1] / LONGEST).clip(0, 1))[:, None] * free[frames]
    change = matrix_to_rotvec(transposed(poses[frames]) @ quat_to_matrix(quats))
    poses[frames] = poses[frames] @ rotvec_to_matrix(weights[:, :-1, None] * change)
    shifts = np.zeros_like(hips)
    shifts[frames] = weights[:, -1:] * (path + key_hips[around[:, 1]] - hips[frames])
    poses[:, 0] = transposed(turn) @ poses[:, 0]
    hips = clip.joints()[1][:, HIPS].mean(1) + np.linalg.solve(linear, shifts[..., None])[..., 0]
    return clip.posed(poses, hips if free[:, -1].any() else None)
