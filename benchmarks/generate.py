"""Measures generated poses: python benchmarks/generate.py TAKES [SHEET.jpg]

The measures are those of NRDF's Table 2, on joint positions with the pelvis upright. Half of the held-out takes
are the truth, and the other half the reference row. With a second argument, it renders 64 generated poses.
With --times alone, it times one pose, the gallery and in-betweens.
"""

import itertools
import sys
import time
from pathlib import Path

import bpy
import numpy as np
import torch
from scipy.linalg import sqrtm
from torch import Tensor

import nrdf_blender
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.features.demo import stage
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors.seeds import load_seeds
from nrdf_blender.priors.tensors import to_torch
from nrdf_blender.priors.weights import load_field
from nrdf_blender.solvers.pose.generation import candidates, flow_seeds
from nrdf_blender.training.data.corpus import find_takes
from nrdf_blender.training.data.takes import sound_poses

POSES = 500


def points_of(poses: Tensor) -> np.ndarray:
    matrices = q.to_matrix(poses).double().numpy()
    matrices[:, 0] = np.eye(3)
    return joint_positions(HUMAN, matrices)[:, 1:]


def row(name: str, poses: Tensor, truth: Tensor) -> None:
    own, real = points_of(poses), points_of(truth)
    a, b = (np.cov(points.reshape(len(points), -1).T) + 1e-9 * np.eye(63) for points in (own, real))
    fid = ((own.mean(0) - real.mean(0)) ** 2).sum() + np.trace(a + b - 2 * sqrtm(a @ b).real)
    apd = np.linalg.norm(own[:, None] - own, axis=-1).mean(-1)[np.triu_indices(len(own), 1)].mean()
    nearest = np.mean([float(q.angle(truth, pose)[:, 1:].mean(-1).min()) for pose in poses])
    print(f"| {name} | {fid:.3f} | {100 * apd:.1f} | {nearest:.3f} |", flush=True)


def measure(folder: Path) -> None:
    takes = [sound_poses(path)[0] for path in find_takes([folder])]
    truth, others = torch.cat(takes[::2]), torch.cat(takes[1::2])
    field, seeds = load_field(shipped()), load_seeds(shipped("body-seeds"), len(HUMAN))
    print("| Poses | FID | APD, cm | Nearest true pose, radians a joint |\n" + "|---" * 4 + "|")
    row(
        "Real, held out",
        others[torch.randperm(len(others), generator=torch.Generator().manual_seed(0))[:POSES]],
        truth,
    )
    for name, own in (("Varied", seeds), ("Everyday", flow_seeds(field, 0, 2000))):
        drawn = candidates(field, own, np.tile(np.eye(3), (len(HUMAN), 1, 1)), 1, set(range(len(HUMAN))), 0)
        row(name, to_torch(np.array(list(itertools.islice(drawn, POSES))), field), truth)


def timed(name: str, operator: str, repeats: int, **options: int) -> None:
    seconds = []
    for seed in range(repeats):
        start = time.perf_counter()
        getattr(bpy.ops.nrdf, operator)(**options or {"seed": seed})
        seconds.append(time.perf_counter() - start)
    print(f"| {name} | {1000 * np.median(seconds):,.0f} |", flush=True)


def speeds() -> None:
    bpy.ops.nrdf.add_mannequin()
    print("\n| On the mannequin | Median, ms |\n|---|---|")
    timed("One pose", "generate_pose", 21)
    timed("A gallery of 16", "generate_gallery", 5)
    bpy.context.scene.tool_settings.use_keyframe_insert_auto = True
    for frame in range(1, 102, 25):
        bpy.context.scene.frame_set(frame)
        bpy.ops.nrdf.generate_pose(seed=frame, variation=1 if frame == 1 else 0.4)
    timed("100 frames of in-betweens", "interpolate_keys", 3, frame_start=1, frame_end=101)


def sheet(path: Path) -> None:
    for seed in range(64):
        bpy.ops.nrdf.add_mannequin()
        bpy.ops.nrdf.generate_pose(seed=seed)
        bpy.context.object.location, bpy.context.object.rotation_euler.z = (
            (seed % 13 * 1.5, 0, -(seed // 13) * 2.1),
            -0.7,
        )
    stage.frame_view(bpy.context, (9, -3.2), (19.9, 10.8), 2000)
    stage.render(bpy.context, path.resolve(), 8)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    nrdf_blender.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    if len(sys.argv) == 3:
        sheet(Path(sys.argv[2]))
    elif sys.argv[1] == "--times":
        speeds()
    else:
        measure(Path(sys.argv[1]))
