"""Hand poses from tracked keypoints and from takes with fingers, filtered and augmented."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...body.hand import HAND
from ...errors import NrdfError
from ...formats.arrays import MAX_BYTES, parse_npz
from ...formats.files import read_bytes
from ...geometry import quaternions as q
from ...geometry.matrices import Array, matrix_to_quat
from ...rig.binding import fit_human
from ...rig.hands import hands_of, pose_from_keypoints
from .augmentation import Augmenter
from .takes import distinct, in_chunks, open_take

_X, _Y, _Z = torch.eye(3)
# Generous degrees of twist, of spread toward the little finger, and of bend away from the palm.
_FINGER = (
    ((-40, 40), (-35, 45), (-110, 35)), ((-20, 20), (-20, 20), (-125, 10)), ((-20, 20), (-20, 20), (-100, 15)),
)  # fmt: skip
_THUMB = (
    ((-20, 150), (-85, 30), (-85, 35)), ((-45, 45), (-45, 65), (-95, 20)), ((-50, 70), (-30, 65), (-105, 28)),
)  # fmt: skip
_LIMITS = torch.tensor(_THUMB + _FINGER * 4)
_MAX_POSES = 4000  # of one file of keypoints; more are thinned


def is_human(poses: Tensor) -> Tensor:
    """For each finger, (poses, 5)."""
    swing, twist = q.swing_twist(poses[:, 1:], _X)
    degrees = torch.rad2deg(swing + twist[..., None] * _X)
    return ((degrees >= _LIMITS[..., 0]) & (degrees <= _LIMITS[..., 1])).unflatten(1, (5, 3)).flatten(2).all(2)


def _from_keypoints(path: Path) -> list[Array]:
    arrays = parse_npz(read_bytes(path, MAX_BYTES), path.name)
    points, sides = arrays.get("kp", np.zeros(0)), arrays.get("side", np.zeros(0))
    if points.shape[1:] != (21, 3) or sides.shape != points.shape[:1] or points.dtype.kind != "f":
        raise NrdfError(f'{path.name}: it needs "kp", (poses, 21, 3), and a "side" for each pose')
    apart = np.linalg.norm(np.diff(points, axis=1), axis=-1).min(1) > 0
    rows = np.flatnonzero(np.isin(sides, ["L", "R"]) & apart & np.isfinite(points).all((1, 2)))
    if not len(rows):
        raise NrdfError(f'{path.name}: no pose has a "side" of L or R')
    rows = rows[:: 1 + len(rows) // _MAX_POSES]
    poses = [pose_from_keypoints(points[row].astype(float), sides[row] == "R") for row in rows]
    return [np.array(poses)]


def read_hands(path: Path) -> Tensor:
    """The distinct, human hand poses of a file."""
    if path.suffix.lower() == ".bvh":
        source = open_take(path)
        body = fit_human(source.skeleton, source.rig_poses(source.frames[:: 1 + len(source.frames) // 100]))
        whole = [hand for hand in hands_of(body) if len(hand.mapped) == len(HAND)]
        parts = [matrix_to_quat(hand.pose_of(chunk)) for hand in whole for chunk in in_chunks(source)]
    else:
        parts = _from_keypoints(path)
    if not parts:
        raise NrdfError(f"{path.name}: it has no hand with five whole fingers")
    poses = torch.from_numpy(np.concatenate(parts)).float()
    poses[:, 0] = torch.tensor([0, 0, 0, 1])
    poses = poses[is_human(poses).all(1)]
    return poses[distinct(poses)]


def augment_hands(poses: Tensor, random: torch.Generator) -> Tensor:
    """Trackers see neither a tight fist nor fingers that move alone, and rigs disagree on the thumb's axes."""
    augmenter = Augmenter(HAND, poses, random)
    for finger, branch in enumerate(HAND.branches):
        is_thumb = finger == 0
        augmenter.mix(branch, probability=0.35)
        augmenter.exaggerate(branch[1:] if is_thumb else branch, 0.5, probability=0.3)
        for joint in branch:
            _augment_joint(augmenter, joint, is_thumb, is_knuckle=joint == branch[0])

        max_twist = 0.7 if is_thumb else 0.2
        augmenter.shift_to_parent(branch[1], _X * augmenter.uniform(-1, 1, probability=0.4) * max_twist)
        straighten = augmenter.chance(0.04)[..., None]
        augmenter.poses[:, branch] = torch.where(straighten, q.exp(torch.zeros(3)), augmenter.poses[:, branch])

    is_sound = is_human(augmenter.poses).repeat_interleave(3, 1)  # for each joint but the wrist
    changed = torch.nn.functional.pad(is_sound, (1, 0)) & augmenter.chance(0.9)
    return torch.where(changed[..., None], normalize(augmenter.poses, dim=-1), poses)


def _augment_joint(augmenter: Augmenter, joint: int, is_thumb: bool, is_knuckle: bool) -> None:
    augmenter.mix([joint], probability=0.2)
    curl = augmenter.uniform(-0.7, 0.3, probability=0.25)
    spread = augmenter.uniform(-0.3, 0.3, probability=0.3 if is_knuckle else 0)
    curled = q.turned(augmenter.poses[:, joint], curl * _Z)
    augmenter.poses[:, joint] = q.product(q.exp(spread * _Y), curled)

    if is_thumb and is_knuckle:
        max_angle = 0.7
    elif is_thumb or is_knuckle:
        max_angle = 0.35
    else:
        max_angle = 0.12
    augmenter.nudge(joint, max_angle, probability=0.3)
