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
from ...formats.smpl.file import SmplFile
from ...formats.smpl.motion import DEFAULT_RATE, UP_AXES
from ...geometry import quaternions
from ...geometry.matrices import Array, Mask, Y, Z, matrix_to_quat, quat_to_matrix, swing
from ...rig.binding import JointBinding, fit_human, metre_of
from ...rig.calibration import joint_points
from ...rig.skeleton import Skeleton
from .anatomy import broken_joints, hinged

MAX_RATE = 30  # frames a second; faster takes are thinned to about this
_JUMP = np.radians(50)  # no joint turns this far between two such frames and stays a true capture
_NEW_POSE = np.radians(15)  # a frame is kept once some joint has turned this far from the last one kept
_GLITCH_SECONDS = 0.15  # frames this near a broken one are on their way into or out of the glitch
_CHUNK = 2000  # frames
_BINDING_SAMPLES = 100  # frames
_BUILD_SAMPLES = 20  # frames
_ALONG = 0.9  # a cosine
_IDENTITY = (0, 0, 0, 1)


class Source(NamedTuple):
    skeleton: Skeleton
    rig_poses: Callable[[list[int]], Array]
    frames: list[int]  # those to use: thinned, and free of NaN
    rate: float  # of the thinned frames
    unreadable: int  # frames left out for a NaN
    up: Array | None  # where the file says


def _thinned_source(
    path: Path,
    skeleton: Skeleton,
    rig_poses: Callable[[list[int]], Array],
    is_finite: Mask,
    frame_time: float,
    up: Array | None,
) -> Source:
    stride = max(1, round(1 / (frame_time * MAX_RATE)))
    sampled = np.arange(0, len(is_finite), stride)
    frames = sampled[is_finite[sampled]].tolist()
    if not frames:
        raise NrdfError(f"{path.name}: every frame has a value that is not a number")
    rate = 1 / (frame_time * stride)
    unreadable = len(sampled) - len(frames)
    return Source(skeleton, rig_poses, frames, rate, unreadable, up)


def _open_bvh(path: Path) -> Source:
    take = read_bvh(path)
    is_finite = np.isfinite(take.values).all(1)
    return _thinned_source(path, take.skeleton, take.rig_poses, is_finite, take.frame_time, up=None)


def _open_smpl(path: Path) -> Source:
    file = SmplFile(path)
    take = file.takes[0]
    motion = file.people[0].motion

    def rig_poses(frames: list[int]) -> Array:
        return local_to_world(take.skeleton.parents, take.local[frames])

    is_finite = np.isfinite(take.local).all((1, 2, 3))
    frame_time = 1 / (motion.rate or DEFAULT_RATE)
    up = UP_AXES[motion.up].T @ Z
    return _thinned_source(path, take.skeleton, rig_poses, is_finite, frame_time, up)


def open_take(path: Path) -> Source:
    """A BVH file, or SMPL motion as in AMASS."""
    return _open_bvh(path) if path.suffix.lower() == ".bvh" else _open_smpl(path)


def in_chunks(source: Source) -> Iterator[Array]:
    for start in range(0, len(source.frames), _CHUNK):
        yield source.rig_poses(source.frames[start : start + _CHUNK])


class Capture(NamedTuple):
    poses: Tensor  # (frames, joints, 4), with Y up
    hips: Tensor  # (frames, 3), in metres of an adult
    offsets: Tensor  # (joints, 3): the performer's own build, in metres of an adult
    rate: float
    unreadable: int


def _guess_up(skeleton: Skeleton, binding: JointBinding, roots: Array) -> Array:
    """Y, unless both the rest pose and the take's `roots` (frames, 3, 3) stand along Z."""
    root_at_rest = skeleton.rest[binding.bones[0], :3, :3] @ binding.axes[0]
    rests_along_z = root_at_rest @ Y @ Z > _ALONG
    stands_along_z = (roots @ Y).mean(0) @ Z > _ALONG
    return Z if rests_along_z and stands_along_z else Y


def _median_offsets(quats: Array, points: Array) -> Array:
    """Each joint's place on its parent, (joints, 3), in the file's units."""
    stride = 1 + len(quats) // _BUILD_SAMPLES
    body = Articulation(HUMAN, quat_to_matrix(quats[::stride]), points[::stride])
    return np.median(body.offsets, axis=0)


def read_performance(path: Path) -> Capture:
    """A take on the human's joints, turned so that Y is up."""
    source = open_take(path)
    stride = 1 + len(source.frames) // _BINDING_SAMPLES
    try:
        binding = fit_human(source.skeleton, source.rig_poses(source.frames[::stride]))
    except NrdfError as error:
        raise NrdfError(f"{path.name}: {error}") from error

    quat_chunks = []
    point_chunks = []
    for rig_poses in in_chunks(source):
        quat_chunks.append(matrix_to_quat(binding.pose_of(rig_poses)))
        point_chunks.append(joint_points(source.skeleton, binding.bones, rig_poses))
    quats = np.concatenate(quat_chunks)
    points = np.concatenate(point_chunks)
    metre = metre_of(points[0])
    offsets = _median_offsets(quats, points) / metre

    roots = quat_to_matrix(quats[:, 0])
    up = _guess_up(source.skeleton, binding, roots) if source.up is None else source.up
    to_y_up = swing(up, Y)
    quats[:, 0] = matrix_to_quat(to_y_up @ roots)
    hips = points[:, HIPS].mean(1) @ to_y_up.T / metre
    return Capture(
        poses=torch.from_numpy(quats).float(),
        hips=torch.from_numpy(hips).float(),
        offsets=torch.from_numpy(offsets).float(),
        rate=source.rate,
        unreadable=source.unreadable,
    )


def distinct(poses: Tensor, turn: float = _NEW_POSE) -> list[int]:
    """The frames in which some joint is more than `turn` radians from the last frame that was kept."""
    quats = poses.numpy()
    if not len(quats):
        return []
    kept = [0]
    for frame in range(1, len(quats)):
        half_angle_cosines = np.abs((quats[frame] * quats[kept[-1]]).sum(-1))
        if half_angle_cosines.min() < np.cos(turn / 2):
            kept.append(frame)
    return kept


def _dilated(mask: Tensor, radius: int) -> Tensor:
    pooled = torch.nn.functional.max_pool1d(mask[None].float(), 2 * radius + 1, stride=1, padding=radius)
    return pooled[0] > 0


def sound_frames(poses: Tensor, rate: float) -> tuple[Tensor, Counter[str]]:
    """Which frames are human and true captures, and how many are not for each reason."""
    broken = broken_joints(poses)
    is_broken = broken.any(-1)
    is_near_broken = _dilated(is_broken, round(_GLITCH_SECONDS * rate))

    largest_turns = quaternions.angle(poses[:-1], poses[1:]).amax(-1)
    is_jump = torch.zeros_like(is_broken)
    is_jump[:-1] = largest_turns > _JUMP * max(1, MAX_RATE / rate)

    first_broken_joints = broken[is_broken].int().argmax(-1)
    dropped = Counter(f"{part(HUMAN.names[joint])} past its limits" for joint in first_broken_joints)
    dropped["sudden jump, or an added T-pose"] = int((is_jump & ~is_broken).sum())
    dropped["beside a glitch"] = int((is_near_broken & ~is_broken & ~is_jump).sum())
    return ~is_near_broken & ~is_jump, dropped


def sound_poses(path: Path, with_tilt: bool = False) -> tuple[Tensor, Counter[str]]:
    """The distinct, human poses of a take, and the number of frames dropped for each reason.

    Limbs bend about their hinges. The root is upright, or `with_tilt` has its tilt from the vertical.
    """
    performance = read_performance(path)
    poses = hinged(performance.poses)
    if with_tilt:
        poses[:, 0] = quaternions.without_heading(poses[:, 0])
    else:
        poses[:, 0] = torch.tensor(_IDENTITY)

    is_sound, dropped = sound_frames(poses, performance.rate)
    sound = poses[is_sound]
    kept = distinct(sound)
    dropped["not a number"] = performance.unreadable
    dropped["repeats the pose before"] = len(sound) - len(kept)
    return sound[kept], +dropped  # the plus leaves out reasons with a count of zero
