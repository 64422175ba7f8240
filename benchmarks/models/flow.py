"""Suggest's flow, in HuProSO3's measures on held-out poses.

    python -m benchmarks.models.flow TRAIN TAKES

Each cell is the mean joint error in millimetres from the hips, then the mean rotation error in radians. Poses face
+Z and keep their tilt, and the floor is not given. The nearest neighbour comes from every fifth training take.
"""

from argparse import Namespace
from collections.abc import Iterator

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
from nrdf_blender.training.data.motions import from_hips
from nrdf_blender.training.flow_trainer import ENDS

from ..common.command import Row, add_folder, existing, parser_for, run
from ..common.poses import poses_by_take

POSES = 100
SAMPLES = 10  # of the flow, for each pose
TRAIN_STRIDE, TEST_STRIDE = 5, 2  # of the files
ROUNDS, IK_STEPS = 3, 4  # of the optimisation, and in each round
JOINTS = torch.arange(len(HUMAN))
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
    fitter = Fitter(body, whole_body_costs(range(len(HUMAN))), joint_limits(field, start, True))
    posture = body.start
    for _ in range(ROUNDS):
        posture = fitter.exactly(posture, aims, IK_STEPS)
        projected = project(field, to_torch(posture.pose[None], field), steps=1)[0][0]
        posture = body.posture(to_numpy(projected), posture.points[0])
    return to_torch(fitter.exactly(posture, aims, IK_STEPS).pose, field)


def centred(points: Tensor) -> Tensor:
    """One row for each pose."""
    return (points - points.mean(1, keepdim=True)).flatten(1)


def measure(options: Namespace) -> Iterator[Row]:
    random = torch.Generator().manual_seed(options.seed)
    known = torch.cat(poses_by_take(options.train, TRAIN_STRIDE, tilted=True))
    known = torch.cat([known, mirrored(known)])
    known_points = from_hips(known)
    truth = torch.cat(poses_by_take(options.folder, TEST_STRIDE, tilted=True))
    truth = truth[torch.randperm(len(truth), generator=random)[:POSES]]
    points = from_hips(truth)
    count = len(truth)
    flow = load_network(shipped("body-flow"), PoseFlow)
    field = load_network(shipped(), JointField)
    yield "Given", "Flow, one sample", "Flow, mean of ten", "Nearest neighbour", "NRDF's optimisation"
    for name, seen in CASES.items():
        axes = 2 if name == "2D" else 3
        flat = torch.full((count,), axes == 2)
        hints = Hints.none(count, len(HUMAN))._replace(points=points, seen=seen.expand(count, -1), flat=flat)
        samples = flow.sample(hints, SAMPLES, random)[0].unflatten(0, (count, SAMPLES))
        distances = torch.cdist(centred(points[:, seen, :axes]), centred(known_points[:, seen, :axes]))
        nearest = known[distances.argmin(1)]
        fitted = torch.stack([optimised(field, pose, seen, axes) for pose in points])
        methods = samples[:, :1], samples, nearest[:, None], fitted[:, None]
        yield name, *(cell(guesses, truth) for guesses in methods)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("train", type=existing, metavar="TRAIN", help="the folder of training takes")
    add_folder(parser)
    run(parser, measure, add_on=False)
