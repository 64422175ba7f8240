"""The hand's field, on held-out hands.

    python -m benchmarks.models.hands GODOT.npz TAKES

A fault bends one joint of one finger 60 to 90 degrees backwards from straight. It is repaired if that joint ends
within 30 degrees of straight, or forwards.
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from nrdf_blender.body.hand import HAND
from nrdf_blender.formats.bvh import read_bvh
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.geometry.matrices import Array, Y, quat_to_matrix, transform
from nrdf_blender.priors.field import JointField
from nrdf_blender.priors.tensors import to_torch
from nrdf_blender.priors.weights import load_network
from nrdf_blender.rig.binding import fit_human
from nrdf_blender.rig.hands import hands_of, lone_hand
from nrdf_blender.rig.skeleton import Skeleton
from nrdf_blender.solvers.pose.snap import snap
from nrdf_blender.training.data.corpus import find_takes

from ..common.command import Row, add_folder, existing, parser_for, run

X, _, Z = torch.eye(3)
FINGERS, JOINTS_PER_FINGER = 5, 3
FRAME_STRIDE = 10
LEAST_BACKWARD_DEGREES, MOST_BACKWARD_DEGREES = 60, 90
REPAIRED_DEGREES = 30
TOUCHED_RADIANS = 1e-3


def godot(path: Path) -> Array:
    file = np.load(path)
    rest, poses = (
        transform(quat_to_matrix(file[f"{k}quat"].astype(float)), file[f"{k}pos"]) for k in ("rest_", "")
    )
    hand = lone_hand(
        Skeleton(tuple(file["names"]), tuple(file["parents"].tolist()), rest, file["bone_len"][:, None] * Y)
    )
    return hand.pose_of(poses)


def fingered(folder: Path) -> Iterator[Array]:
    for take in map(read_bvh, find_takes([folder])):
        poses = take.rig_poses(list(range(0, len(take), FRAME_STRIDE)))
        yield from (hand.pose_of(poses) for hand in hands_of(fit_human(take.skeleton, poses)))


def touched(before: torch.Tensor, after: torch.Tensor) -> torch.Tensor:
    """For each pose and finger."""
    turned = q.angle(after, before)[:, 1:] > TOUCHED_RADIANS
    return turned.unflatten(1, (FINGERS, JOINTS_PER_FINGER)).any(-1)


def bent_backwards(poses: torch.Tensor, joint: int, random: torch.Generator) -> torch.Tensor:
    shares = torch.rand(len(poses), 1, generator=random)
    degrees = LEAST_BACKWARD_DEGREES + (MOST_BACKWARD_DEGREES - LEAST_BACKWARD_DEGREES) * shares
    swing, twist = q.swing_twist(poses[:, joint], X)
    broken = poses.clone()
    broken[:, joint] = q.turned(q.exp(swing * (1 - Z) + torch.deg2rad(degrees) * Z), twist[:, None] * X)
    return broken


def row(name: str, field: JointField, hands: Array, seed: int) -> Row:
    random = torch.Generator().manual_seed(seed)
    poses = to_torch(hands, field)
    repaired = []
    others_touched = []
    for joint in range(1, len(HAND)):
        broken = bent_backwards(poses, joint, random)
        snapped = snap(field, broken)[0]
        repaired.append(q.swing_twist(snapped[:, joint], X)[0][:, 2] < np.radians(REPAIRED_DEGREES))
        others = torch.arange(FINGERS) != (joint - 1) // JOINTS_PER_FINGER
        others_touched.append(touched(broken, snapped)[:, others])
    shares = ~touched(poses, snap(field, poses)[0]), torch.stack(repaired), ~torch.stack(others_touched)
    return name, len(poses), *(f"{share.float().mean():.1%}" for share in shares)


def measure(options: Namespace) -> Iterator[Row]:
    field = load_network(shipped("hand"), JointField)
    yield "Source", "Poses", "Sound fingers untouched", "Backward joints repaired", "Fingers beside one untouched"
    yield row("Godot XR Tools", field, godot(options.godot), options.seed)
    yield row("The takes with fingers", field, np.concatenate(list(fingered(options.folder))), options.seed)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("godot", type=existing, metavar="GODOT.npz", help="the poses of Godot XR Tools")
    add_folder(parser)
    run(parser, measure, add_on=False)
