"""Makes the clips that Interpolate walks, runs and jumps with.

Sources disagree about how a spine, a collar or a foot sits at rest. So each performer is given one neutral
posture, and clips can follow each other. A character's own posture comes from its keys.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..body.hinges import BONE_DIRECTIONS, HINGES
from ..body.human import FEET, HUMAN, LIMBS, SPINE
from ..body.kinematics import local_to_world
from ..collision.body_hulls import WRISTS
from ..errors import NrdfError
from ..formats.files import read_bytes
from ..formats.prior_header import MAX_BYTES
from ..formats.progress import with_bar
from ..geometry.matrices import (
    Array,
    Indices,
    X,
    Y,
    Z,
    apply,
    cross,
    length,
    matrix_to_quat,
    matrix_to_rotvec,
    mean_rotation,
    quat_to_matrix,
    rotation_of,
    rotvec_to_matrix,
    swing,
    transposed,
)
from ..solvers.curves.runs import runs
from ..solvers.curves.splines import resampled, resampled_quats
from ..solvers.motion.gaits.floor_plane import centres_of, facings_of, turned_by
from ..solvers.motion.gaits.library import RATE, STANDARD, Clips, Frames, frames_of, planted_of
from ..solvers.take.motion import Motion, human_motion
from .data.corpus import find_takes
from .data.takes import Capture, read_performance, sound_frames

_SHORTEST = 0.7  # seconds of a clip
_STILL = 0.15  # metres a second, of the ankle of a foot that lies flat
_UNDER_THE_TOE = 0.025  # metres
_IDLE, _IDLE_KEPT = 0.12, 0.7  # metres a second of the fastest joint of the legs, and seconds kept of such a wait
_UPRIGHT_HIPS, _WALKING = 0.8, 1.9  # metres high, and metres a second at most
_ARMS_OUT = np.radians(12)  # from hanging straight down
_JITTER = (0.038, 0.022)  # seconds that are smoothed over, in a walk and in anything quicker
_GLITCH = (55.0, 25.0)  # metres a second squared of a joint from the hips, and more for each metre a second
_TOE_BENDS = 0.06  # metres above the ground, below which a toe lies along it
_WRIST_SHARE = 0.4  # of a wrist's own turns; the rest is noise
_TRUNK = [0, *map(HUMAN.index, (*SPINE, "neck", "head"))]


def _takes_in(paths: Sequence[Path]) -> list[Path]:
    """A text file lists patterns, one a line, for the takes of the other paths."""
    lists = [path for path in paths if path.suffix.lower() == ".txt"]
    takes = find_takes([path for path in paths if path not in lists])
    lines = [
        line for path in lists for line in read_bytes(path, MAX_BYTES).decode("utf-8-sig", "replace").splitlines()
    ]
    patterns = [word for line in lines for word in line.partition("#")[0].split()]
    return [
        take for take in takes if not lists or any(take.with_suffix("").match(pattern) for pattern in patterns)
    ]


def _motion_of(capture: Capture) -> Motion:
    given = np.arange(len(capture.poses)) / capture.rate
    times = np.arange(0, given[-1] + 1e-3, 1 / RATE)
    poses = quat_to_matrix(resampled_quats(given, capture.poses.double().numpy(), times))
    points = dataclasses.replace(STANDARD, offsets=capture.offsets.double().numpy()).points(poses)
    return human_motion(times, poses, points + resampled(given, capture.hips.double().numpy(), times)[:, None])


def _speeds(motion: Motion, joints: Sequence[int] | Indices) -> Array:
    return length(np.gradient(motion.smoothed(motion.points[:, joints], 1 / RATE), 1 / RATE, axis=0))


def _twists(axes: Array, joint: int) -> Array:
    """Of a limb's two bones, (frames, 2, 3, 3), about themselves, with which both have its hinge as a rule."""
    along, hinge = BONE_DIRECTIONS[joint], HINGES[joint]
    bends = cross(axes[:, 0] @ along, axes[:, 1] @ along)
    found = (length(bends)[:, None, None] ** 2 * apply(transposed(axes), bends[:, None])).sum(0)
    return rotvec_to_matrix(np.outer(np.arctan2(cross(hinge, found) @ along, found @ hinge), along))


def _corrections(motions: list[Motion]) -> Array:
    """(joints, 3, 3): what turns each joint of a performer, in its own axes, to the neutral posture."""
    facing = np.concatenate([turned_by(own.poses, -facings_of(HUMAN, own.poses)) for own in motions])
    axes = local_to_world(HUMAN.parents, facing)
    speeds = np.concatenate([_speeds(own, [0])[:, 0] for own in motions])
    heights = np.concatenate([centres_of(own)[:, 1] - own.points[..., 1].min(1) for own in motions])
    at_ease = (speeds < _WALKING) & (heights > _UPRIGHT_HIPS)
    usual = mean_rotation(axes[at_ease] if at_ease.any() else axes)
    corrections = np.tile(np.eye(3), (len(HUMAN), 1, 1))
    corrections[_TRUNK] = transposed(usual[_TRUNK])
    for arm, side in zip(LIMBS[2:], (1, -1), strict=True):
        collar = HUMAN.parents[arm[0]]
        corrections[collar] = usual[collar].T
        outward = np.arcsin((usual[arm[0]] @ X)[0])
        corrections[arm] = rotvec_to_matrix(side * max(0, _ARMS_OUT - outward) * Z)
    for limb in LIMBS:
        corrections[limb[:2]] = corrections[limb[:2]] @ _twists(axes[:, limb[:2]] @ corrections[limb[:2]], limb[1])
    for ankle, _ in FEET:
        is_flat = np.concatenate([_speeds(own, [ankle])[:, 0] for own in motions]) < _STILL
        if is_flat.any():
            corrections[ankle] = swing(Y, np.median(axes[is_flat, ankle, 1], 0))
    return corrections


def _neutral(motion: Motion, corrections: Array) -> Array:
    """Its poses."""
    axes = motion.transforms[..., :3, :3] @ corrections
    poses = axes.copy()
    poses[:, 1:] = transposed(axes[:, list(HUMAN.parents[1:])]) @ axes[:, 1:]
    wrists = poses[:, WRISTS]
    poses[:, WRISTS] = rotvec_to_matrix(
        _WRIST_SHARE * matrix_to_rotvec(transposed(mean_rotation(wrists)) @ wrists)
    )
    is_quick = _speeds(motion, [0]).max() > _WALKING
    return rotation_of(motion.smoothed(poses, _JITTER[bool(is_quick)]))


def _with_bent_toes(poses: Array, clearances: Array) -> Array:
    poses = poses.copy()
    axes = local_to_world(HUMAN.parents, poses)
    for (ankle, toe), clearance in zip(FEET, clearances.T, strict=True):
        pitches = np.arcsin(-axes[:, ankle, 1, 2]).clip(0)
        bends = gaussian_filter1d(pitches * (1 - clearance / _TOE_BENDS).clip(0), 1)
        poses[:, toe] = rotvec_to_matrix(-np.outer(bends, X))
    return poses


def _soles(motion: Motion) -> tuple[Array, float]:
    """Their heights (frames, legs), from those of each joint where it is still, and the floor's."""
    heights = motion.points[:, np.ravel(FEET), 1]
    is_still = _speeds(motion, np.ravel(FEET)) < 2 * _STILL
    lying = [
        np.percentile(own[still], 30) if still.any() else own.min()
        for own, still in zip(heights.T, is_still.T, strict=True)
    ]
    floor = np.mean(lying[::2]) + HUMAN.offsets[FEET[0][1]][1] - _UNDER_THE_TOE
    return (heights - lying).reshape(len(motion), 2, 2).min(2), floor


def _clips_of(motion: Motion, corrections: Array) -> Iterator[Frames]:
    """Without glitches and long waits."""
    soles, floor = _soles(motion)
    planted = planted_of(motion, soles)
    poses = _with_bent_toes(_neutral(motion, corrections), soles.clip(0) * (1 - planted))
    frames = frames_of(dataclasses.replace(motion.shifted(-floor * Y[None]), poses=poses), soles, planted)
    is_busy = _speeds(motion, np.ravel(motion.legs)).max(1) > _IDLE
    is_kept = maximum_filter1d(is_busy, 1 + 2 * round(_IDLE_KEPT * RATE)) | ~is_busy.any()
    is_sound, _ = sound_frames(torch.from_numpy(matrix_to_quat(poses)).float(), RATE)
    jolts = length(np.diff(STANDARD.points(poses), 2, axis=0)).max(1) * RATE**2
    speeds = maximum_filter1d(_speeds(motion, [0])[:, 0], RATE // 2)
    is_kept &= ~maximum_filter1d(np.pad(jolts, 1) > _GLITCH[0] + _GLITCH[1] * speeds, 3)
    for first, last in runs(is_kept & is_sound.numpy()):
        if last - first > _SHORTEST * RATE:
            yield frames.part(slice(first, last + 1))


def gather_gaits(paths: Sequence[Path]) -> tuple[Clips, str]:
    """Also returns a report. A performer is a folder's takes whose names begin alike, up to an underscore."""
    performers = defaultdict(list)
    lines = []
    for path in with_bar(_takes_in(paths), "Reading takes"):
        try:
            capture = read_performance(path)
        except NrdfError as error:
            lines.append(f"skipped {error}")
            continue
        if len(capture.poses) > _SHORTEST * capture.rate:
            performers[f"{path.parent.name} {path.stem.partition('_')[0] * ('_' in path.stem)}"].append(
                _motion_of(capture)
            )
    clips = []
    for name, motions in performers.items():
        corrections = _corrections(motions)
        found = [clip for motion in motions for clip in _clips_of(motion, corrections)]
        lines.append(f"{name.strip()}: {sum(map(len, found)) / RATE:.0f} s in {len(found)} clips")
        clips += found
    if not clips:
        raise NrdfError("\n".join([f"No take has {_SHORTEST} s of sound motion in one piece", *lines]))
    return Clips.of(STANDARD, clips), "\n".join(lines)
