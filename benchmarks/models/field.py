"""Compares trained fields on held-out takes.

    python -m benchmarks.models.field TAKES NAME=WEIGHTS...

A name that starts with "Pose-NDF" is projected as that paper does it; other scalar fields with RDFGrad;
a field with a distance for each joint through Snap.
"""

from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors.field import JointField
from nrdf_blender.priors.weights import load_field
from nrdf_blender.solvers.pose.projection import at_distance, project
from nrdf_blender.solvers.pose.snap import snap
from nrdf_blender.training.data.corpus import find_takes

from ..common.command import Row, add_folder, parser_for, run
from ..common.poses import poses_by_take

POSES = 240
NOISE = 4.0  # radians, summed over the joints: about 11 degrees each
RATES, STEPS = (1.0, 0.1, 0.01), 200  # the papers give no step size, so each field gets its best
HINGES = {"knee": (1.0, 0, 0), "elbow": (0, -1.0, 0)}  # the left side's axes of flexion
FLIPS = {"head": ("head", 1), "ankle": ("left_ankle", 1), "wrist": ("left_wrist", 0), "thigh": ("left_hip", 1)}
Solver = Callable[[Tensor], tuple[Tensor, Tensor]]


def held_out(folder: Path, count: int, seed: int) -> Tensor:
    """Poses drawn equally from each subfolder."""
    random = torch.Generator().manual_seed(seed)
    drawn = []
    sources = sorted({path.parent for path in find_takes([folder])})
    for source in sources:
        poses = torch.cat(poses_by_take(source))
        drawn.append(poses[torch.randperm(len(poses), generator=random)[: -(-count // len(sources))]])
    return torch.cat(drawn)[:count]


def with_fault(poses: Tensor, fault: str) -> tuple[Tensor, int]:
    """A hinge bent 60 degrees backwards, or a joint twisted half a turn; and the joint."""
    poses = poses.clone()
    if fault in HINGES:
        joint = HUMAN.index(f"left_{fault}")
        poses[:, joint] = q.exp(-np.radians(60) * torch.tensor(HINGES[fault]))
    else:
        joint = HUMAN.index(FLIPS[fault][0])
        poses[:, joint] = q.turned(poses[:, joint], torch.pi * torch.eye(3)[FLIPS[fault][1]])
    return poses, joint


def centimetres(a: Tensor, b: Tensor) -> float:
    first, second = (joint_positions(HUMAN, q.to_matrix(pose).numpy()) for pose in (a, b))
    return 100 * float(np.linalg.norm(first - second, axis=-1).mean())


def repairs(solve: Solver, poses: Tensor) -> tuple[list[float], float]:
    """For each fault, the share repaired; and the mean number of steps."""
    shares, steps = [], []
    for fault in (*HINGES, *FLIPS):
        damaged, joint = with_fault(poses, fault)
        result, taken = solve(damaged)
        good = q.angle(result, poses)[:, joint] < np.radians(60)
        if fault in HINGES:
            good = q.log(result[:, joint]) @ torch.tensor(HINGES[fault]) > np.radians(-15)
        shares.append(float(good.float().mean()))
        steps.append(float(taken.float().mean()))
    return shares, float(np.mean(steps))


def row(name: str, path: Path, poses: Tensor, noisy: Tensor) -> Row:
    field = load_field(path)
    if isinstance(field, JointField):
        denoised = centimetres(project(field, noisy, steps=1)[0], poses)

        def solve(pose: Tensor) -> tuple[Tensor, Tensor]:
            return snap(field, pose)
    else:
        method = "euclidean" if name.startswith("Pose-NDF") else "rdfgrad"
        denoised, rate = min((centimetres(project(field, noisy, method, STEPS, r)[0], poses), r) for r in RATES)
        name += f", step size {rate:g}"

        def solve(pose: Tensor) -> tuple[Tensor, Tensor]:
            return project(field, pose, method, STEPS, rate)

    shares, steps = repairs(solve, poses)
    cells = [f"{denoised:.1f}", f"{centimetres(solve(poses)[0], poses):.2f}", *(f"{s:.0%}" for s in shares)]
    return name, *cells, f"{steps:.1f}"


def measure(options: Namespace) -> Iterator[Row]:
    torch.set_flush_denormal(True)
    poses = held_out(options.folder, POSES, options.seed)
    noisy = at_distance(poses, torch.full((len(poses),), NOISE), torch.Generator().manual_seed(options.seed))
    faults = [fault.capitalize() for fault in (*HINGES, *FLIPS)]
    yield (
        "Recipe",
        f"Left of {centimetres(noisy, poses):.1f} cm of noise",
        "Sound poses move, cm",
        *faults,
        "Steps",
    )
    for entry in options.fields:
        name, _, path = entry.partition("=")
        yield row(name, Path(path), poses, noisy)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    add_folder(parser)
    parser.add_argument("fields", nargs="+", metavar="NAME=WEIGHTS")
    run(parser, measure, add_on=False)
