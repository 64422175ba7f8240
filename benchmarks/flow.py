"""HuProSO3's measures on held-out poses: python benchmarks/flow.py TRAIN TEST

Each cell is the mean joint error in millimetres from the hips, then the mean rotation error in radians. Poses face
+Z and keep their tilt, and the floor is not given. The nearest neighbour comes from every fifth training take.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors.field import JointField
from nrdf_blender.priors.pose_flow import Hints, PoseFlow
from nrdf_blender.priors.tensors import to_numpy, to_torch
from nrdf_blender.priors.weights import load_network
from nrdf_blender.solvers.ik.constraints.plausible_range import joint_limits
from nrdf_blender.solvers.ik.costs import whole_body_costs
from nrdf_blender.solvers.ik.tasks.frame import FrameTask
from nrdf_blender.solvers.pose.fitting import Fitter
from nrdf_blender.solvers.pose.projection import project
from nrdf_blender.training.data.anatomy import mirrored
from nrdf_blender.training.data.corpus import find_takes
from nrdf_blender.training.data.motions import from_hips
from nrdf_blender.training.data.takes import sound_poses
from nrdf_blender.training.flow_trainer import ENDS

POSES, JOINTS = 100, torch.arange(len(HUMAN))
CASES = {
    "All joints": JOINTS >= 0,
    "Head, hands and feet": ENDS,
    "A leg hidden": ~torch.isin(JOINTS, torch.tensor([*LIMBS[0][1:], HUMAN.index("left_foot")])),
    "An arm hidden": ~torch.isin(JOINTS, torch.tensor(LIMBS[2][1:])),
    "2D": JOINTS >= 0,
}


def cell(guesses: Tensor, truth: Tensor) -> str:
    """The mean of each row of (poses, samples, joints, 4)."""
    metres = (from_hips(guesses).mean(1) - from_hips(truth)).norm(dim=-1).mean()
    return f"{1000 * metres:.0f} / {q.angle(q.nearest_to_matrix(q.to_matrix(guesses).mean(1)), truth).mean():.2f}"


def optimised(field: JointField, points: Tensor, seen: Tensor, axes: int) -> Tensor:
    """From the mean pose, steps toward the points and projections in turn."""
    start = to_numpy(field.mean)
    body = Articulation(HUMAN, start, joint_positions(HUMAN, start))
    aims = [FrameTask(j, points[j].double().numpy(), axes=np.eye(3)[:axes]) for j in JOINTS[seen].tolist() if j]
    fitter, posture = (
        Fitter(body, whole_body_costs(range(len(HUMAN))), joint_limits(field, start, True)),
        body.start,
    )
    for _ in range(3):
        posture = fitter.exactly(posture, aims, 4)
        posture = body.posture(
            to_numpy(project(field, to_torch(posture.pose[None], field), steps=1)[0][0]), posture.points[0]
        )
    return to_torch(fitter.exactly(posture, aims, 4).pose, field)


def main(train: str, test: str) -> None:
    known = torch.cat([sound_poses(path, True)[0] for path in find_takes([Path(train)])[::5]])
    truth = torch.cat([sound_poses(path, True)[0] for path in find_takes([Path(test)])[::2]])
    random, known = torch.Generator().manual_seed(0), torch.cat([known, mirrored(known)])
    truth, shapes = truth[torch.randperm(len(truth), generator=random)[:POSES]], from_hips(known)
    flow, field = load_network(shipped("body-flow"), PoseFlow), load_network(shipped(), JointField)
    print(
        "| Given | Flow, one sample | Flow, mean of ten | Nearest neighbour | NRDF's optimisation |\n"
        + "|---" * 5
        + "|"
    )
    for name, seen in CASES.items():
        points, axes = from_hips(truth), 2 if name == "2D" else 3
        hints = Hints.none(POSES, len(HUMAN))._replace(
            points=points, seen=seen.expand(POSES, -1), flat=torch.full((POSES,), axes == 2)
        )
        samples = flow.sample(hints, 10, random)[0].unflatten(0, (POSES, 10))
        own, theirs = (p[:, seen, :axes] - p[:, seen, :axes].mean(1, keepdim=True) for p in (points, shapes))
        nearest = known[torch.cdist(own.flatten(1), theirs.flatten(1)).argmin(1)]
        fitted = torch.stack([optimised(field, pose, seen, axes) for pose in points])
        cells = (cell(guesses, truth) for guesses in (samples[:, :1], samples, nearest[:, None], fitted[:, None]))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
