"""Turns one take into poses fit to learn from, and counts what it leaves out."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...body.articulation import Articulation
from ...body.human import HIPS, HUMAN, part
from ...body.kinematics import local_to_world
from ...errors import NrdfError
from ...formats.bvh import read_bvh
from ...formats.smpl_file import SmplFile
from ...formats.smpl_motion import DEFAULT_RATE, UP_AXES
from ...geometry import quaternions
from ...geometry.matrices import Array, Y, Z, matrix_to_quat, quat_to_matrix, swing
from ...rig.binding import fit_human, metre_of
from ...rig.calibration import joint_points
from ...rig.skeleton import Skeleton
from .anatomy import broken_joints

MAX_RATE = 30  # frames a second; faster takes are thinned to about this
_JUMP = np.radians(50)  # no joint turns this far between two such frames and stays a true capture
_NEW_POSE = np.radians(15)  # a frame is kept once some joint has turned this far from the last one kept
_GLITCH_SECONDS = 0.15  # frames this near a broken one are on their way into or out of the glitch
_CHUNK = 2000
_BUILD_SAMPLES = 20  # frames


class Source(NamedTuple):
    skeleton: Skeleton
    rig_poses: Callable[[list[int]], Array]
    frames: list[int]  # those to use: thinned, and free of NaN
    rate: float  # of the thinned frames
    unreadable: int
    up: Array | None  # where the file says


def open_take(path: Path) -> Source:
    """A BVH file, or SMPL motion as in AMASS."""
    if path.suffix.lower() == ".bvh":
        take = read_bvh(path)
        skeleton, step, up, finite = take.skeleton, take.frame_time, None, np.isfinite(take.values).all(1)
        rig_poses: Callable[[list[int]], Array] = take.rig_poses
    else:
        (own,), motion = (file := SmplFile(path)).takes, file.motion
        skeleton, step, up = own.skeleton, 1 / (motion.rate or DEFAULT_RATE), UP_AXES[motion.up].T @ Z
        finite = np.isfinite(own.local).all((1, 2, 3))

        def rig_poses(frames: list[int]) -> Array:
            return local_to_world(skeleton.parents, own.local[frames])

    stride = max(1, round(1 / (step * MAX_RATE)))
    sampled = np.arange(0, len(finite), stride)
    if not (frames := sampled[finite[sampled]].tolist()):
        raise NrdfError(f"{path.name}: every frame has a value that is not a number")
    return Source(skeleton, rig_poses, frames, 1 / (step * stride), len(sampled) - len(frames), up)


def in_chunks(source: Source) -> Iterator[Array]:
    return (source.rig_poses(source.frames[at : at + _CHUNK]) for at in range(0, len(source.frames), _CHUNK))


class Performance(NamedTuple):
    poses: Tensor  # (frames, joints, 4), with Y up
    hips: Tensor  # (frames, 3), in metres of an adult
    offsets: Tensor  # (joints, 3): the performer's own build, in metres of an adult
    rate: float
    unreadable: int


def read_performance(path: Path) -> Performance:
    """Where the file does not say, up is Y unless both rest pose and take stand along Z."""
    source = open_take(path)
    skeleton, up = source.skeleton, source.up
    try:
        binding = fit_human(skeleton, source.rig_poses(source.frames[:: 1 + len(source.frames) // 100]))
    except NrdfError as error:
        raise NrdfError(f"{path.name}: {error}") from error
    parts = [
        (matrix_to_quat(binding.pose_of(chunk)), joint_points(skeleton, binding.bones, chunk))
        for chunk in in_chunks(source)
    ]
    quats, points = (np.concatenate(own) for own in zip(*parts, strict=True))
    samples = slice(None, None, 1 + len(quats) // _BUILD_SAMPLES)
    offsets = Articulation(HUMAN, quat_to_matrix(quats[samples]), points[samples]).offsets
    build = torch.from_numpy(np.median(offsets, axis=0) / metre_of(points[0])).float()
    roots, at_rest = quat_to_matrix(quats[:, 0]), skeleton.rest[binding.bones[0], :3, :3] @ binding.axes[0]
    if up is None:
        up = Z if (roots @ Y).mean(0) @ Z > 0.9 and at_rest @ Y @ Z > 0.9 else Y
    quats[:, 0], hips = matrix_to_quat(swing(up, Y) @ roots), points[:, HIPS].mean(1) @ swing(up, Y).T
    hips = torch.from_numpy(hips / metre_of(points[0])).float()
    return Performance(torch.from_numpy(quats).float(), hips, build, source.rate, source.unreadable)


def distinct(poses: Tensor, turn: float = _NEW_POSE) -> list[int]:
    quats, kept = poses.numpy(), [0]
    for frame in range(1, len(quats)):
        if np.abs((quats[frame] * quats[kept[-1]]).sum(-1)).min() < np.cos(turn / 2):
            kept.append(frame)
    return kept[: len(quats)]


def sound_frames(poses: Tensor, rate: float) -> tuple[Tensor, Counter[str]]:
    """Which frames are human and true captures, and how many are not for each reason."""
    broken = broken_joints(poses)
    bad = broken.any(-1)
    dropped = Counter(f"{part(HUMAN.names[joint])} past its limits" for joint in broken[bad].int().argmax(-1))
    jumps = torch.zeros_like(bad)
    jumps[:-1] = quaternions.angle(poses[:-1], poses[1:]).amax(-1) > _JUMP * max(1, MAX_RATE / rate)
    dropped["sudden jump, or an added T-pose"] = int((jumps & ~bad).sum())
    reach = round(_GLITCH_SECONDS * rate)
    near = torch.nn.functional.max_pool1d(bad[None].float(), 2 * reach + 1, 1, reach)[0] > 0
    dropped["beside a glitch"] = int((near & ~bad & ~jumps).sum())
    return ~near & ~jumps, dropped


def sound_poses(path: Path, with_tilt: bool = False) -> tuple[Tensor, Counter[str]]:
    """The distinct, human poses of a take, and the number of frames dropped for each reason.

    The root is upright, or `with_tilt` has its tilt from the vertical.
    """
    poses, _, _, rate, unreadable = read_performance(path)
    poses[:, 0] = quaternions.without_heading(poses[:, 0]) if with_tilt else torch.tensor([0, 0, 0, 1])
    sound, dropped = sound_frames(poses, rate)
    kept = distinct(poses[sound])
    dropped.update({"not a number": unreadable, "repeats the pose before": int(sound.sum()) - len(kept)})
    return poses[sound][kept], +dropped
