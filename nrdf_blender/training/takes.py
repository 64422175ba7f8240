"""Turns one BVH take into poses fit to learn from, and counts what it leaves out."""

from collections import Counter
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..body import quaternions
from ..body.human import HUMAN, part
from ..body.matrices import Y, Z, matrix_to_quat, quat_to_matrix, split_tilt, swing
from ..body.retarget import fit_human
from ..errors import NrdfError
from ..formats.bvh import read_bvh
from .anatomy import broken_joints

MAX_RATE = 30  # frames a second; faster takes are thinned to about this
_JUMP = np.radians(50)  # no joint turns this far between two such frames and stays a true capture
_NEW_POSE = np.radians(15)  # a frame is kept once some joint has turned this far from the last one kept
_GLITCH_SECONDS = 0.15  # frames this near a broken one are on their way into or out of the glitch
_CHUNK = 2000


def read_poses(path: Path, with_tilt: bool = False) -> tuple[Tensor, float, int]:
    """A take's poses (frames, joints, 4) with the root upright, their rate, and how many held NaN.

    `with_tilt` keeps the root's tilt from the vertical, which is Y unless both rest pose and take stand along Z.
    """
    take = read_bvh(path)
    stride = max(1, round(1 / (take.frame_time * MAX_RATE)))
    sampled = np.arange(0, len(take), stride)
    frames = sampled[np.isfinite(take.values[sampled]).all(1)].tolist()
    if not frames:
        raise NrdfError(f"{path.name}: every frame has a value that is not a number")
    try:
        retarget = fit_human(take.skeleton, take.rig_poses(frames[:: 1 + len(frames) // 100]))
    except NrdfError as error:
        raise NrdfError(f"{path.name}: {error}") from error
    chunks = (take.rig_poses(frames[start : start + _CHUNK]) for start in range(0, len(frames), _CHUNK))
    quats = np.concatenate([matrix_to_quat(retarget.pose_of(chunk)) for chunk in chunks])
    roots = quat_to_matrix(quats[:, 0])
    up = (
        Z
        if (roots @ Y).mean(0) @ Z > 0.9
        and take.skeleton.rest[retarget.bones[0], :3, :3] @ retarget.axes[0] @ Y @ Z > 0.9
        else Y
    )
    quats[:, 0] = matrix_to_quat(split_tilt(swing(up, Y) @ roots)[1]) if with_tilt else (0, 0, 0, 1)
    return torch.from_numpy(quats).float(), 1 / (take.frame_time * stride), len(sampled) - len(frames)


def _distinct(poses: Tensor) -> list[int]:
    quats, kept = poses.numpy(), [0]
    for frame in range(1, len(quats)):
        if np.abs((quats[frame] * quats[kept[-1]]).sum(-1)).min() < np.cos(_NEW_POSE / 2):
            kept.append(frame)
    return kept[: len(quats)]


def sound_poses(path: Path, with_tilt: bool = False) -> tuple[Tensor, Counter[str]]:
    """The distinct, human poses of a take, and the number of frames dropped for each reason."""
    poses, rate, unreadable = read_poses(path, with_tilt)
    dropped = Counter({"not a number": unreadable})
    broken = broken_joints(poses)
    bad = broken.any(-1)
    dropped.update(f"{part(HUMAN.names[joint])} past its limits" for joint in broken[bad].int().argmax(-1))
    jumps = torch.zeros_like(bad)
    jumps[:-1] = quaternions.angle(poses[:-1], poses[1:]).amax(-1) > _JUMP * max(1, MAX_RATE / rate)
    dropped["sudden jump, or an added T-pose"] = int((jumps & ~bad).sum())
    reach = round(_GLITCH_SECONDS * rate)
    near = torch.nn.functional.max_pool1d(bad[None].float(), 2 * reach + 1, 1, reach)[0] > 0
    dropped["beside a glitch"] = int((near & ~bad & ~jumps).sum())
    poses = poses[~near & ~jumps]
    kept = _distinct(poses)
    dropped["repeats the pose before"] = len(poses) - len(kept)
    return poses[kept], +dropped
