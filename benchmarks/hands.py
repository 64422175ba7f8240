"""Snap on held-out hands: python benchmarks/hands.py GODOT.npz TAKES

A fault bends one joint of one finger 60 to 90 degrees backwards from straight. It is repaired if that joint ends
within 30 degrees of straight, or forwards.
"""

import sys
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

X, _, Z = torch.eye(3)


def godot(path: str) -> Array:
    file = np.load(path)
    rest, poses = (
        transform(quat_to_matrix(file[f"{k}quat"].astype(float)), file[f"{k}pos"]) for k in ("rest_", "")
    )
    hand = lone_hand(
        Skeleton(tuple(file["names"]), tuple(file["parents"].tolist()), rest, file["bone_len"][:, None] * Y)
    )
    return hand.pose_of(poses)


def fingered(folder: str) -> Iterator[Array]:
    for take in map(read_bvh, find_takes([Path(folder)])):
        poses = take.rig_poses(list(range(0, len(take), 10)))
        yield from (hand.pose_of(poses) for hand in hands_of(fit_human(take.skeleton, poses)))


def row(name: str, field: JointField, poses: torch.Tensor) -> None:
    moved = (q.angle(snap(field, poses)[0], poses)[:, 1:] > 1e-3).unflatten(1, (5, 3)).any(-1)
    repaired, others, random = [], [], torch.Generator().manual_seed(0)
    for joint in range(1, len(HAND)):
        broken, (swing, twist) = poses.clone(), q.swing_twist(poses[:, joint], X)
        back = torch.deg2rad(60 + 30 * torch.rand(len(poses), 1, generator=random))
        broken[:, joint] = q.turned(q.exp(swing * (1 - Z) + back * Z), twist[:, None] * X)
        snapped = snap(field, broken)[0]
        repaired.append(q.swing_twist(snapped[:, joint], X)[0][:, 2] < np.radians(30))
        touched = (q.angle(snapped, broken)[:, 1:] > 1e-3).unflatten(1, (5, 3)).any(-1)
        others.append(touched[:, torch.arange(5) != (joint - 1) // 3])
    shares = ~moved, torch.stack(repaired), ~torch.stack(others)
    print(f"| {name} | {len(poses)} | " + " | ".join(f"{own.float().mean():.1%}" for own in shares) + " |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    prior = load_network(shipped("hand"), JointField)
    print("| Hands | Poses | Sound fingers untouched | Backward joints repaired | Fingers beside one untouched |")
    print("|---" * 5 + "|")
    row("Godot XR Tools", prior, to_torch(godot(sys.argv[1]), prior))
    row("Quaternius", prior, to_torch(np.concatenate(list(fingered(sys.argv[2]))), prior))
