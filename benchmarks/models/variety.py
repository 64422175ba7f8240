"""Generate's two sources of poses, in the measures of NRDF's Table 2.

    python -m benchmarks.models.variety TAKES

They are on joint positions with the pelvis upright. Half of the held-out takes are the truth, and the other half
the reference row.
"""

import itertools
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
import torch
from scipy.linalg import sqrtm
from torch import Tensor

from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry import quaternions as q
from nrdf_blender.priors.seeds import load_seeds
from nrdf_blender.priors.tensors import to_torch
from nrdf_blender.priors.weights import load_field
from nrdf_blender.solvers.pose.generation import candidates, flow_seeds

from ..common.command import Row, add_folder, parser_for, run
from ..common.poses import poses_by_take

POSES = 500
FLOW_SEEDS = 2000
RIDGE = 1e-9  # square metres, added to each variance


def points_of(poses: Tensor) -> np.ndarray:
    matrices = q.to_matrix(poses).double().numpy()
    matrices[:, 0] = np.eye(3)
    return joint_positions(HUMAN, matrices)[:, 1:]


def covariance(points: np.ndarray) -> np.ndarray:
    rows = points.reshape(len(points), -1)
    return np.cov(rows.T) + RIDGE * np.eye(rows.shape[1])


def frechet_distance(own: np.ndarray, real: np.ndarray) -> float:
    a, b = covariance(own), covariance(real)
    return ((own.mean(0) - real.mean(0)) ** 2).sum() + np.trace(a + b - 2 * sqrtm(a @ b).real)


def row(name: str, poses: Tensor, truth: Tensor) -> Row:
    own = points_of(poses)
    fid = frechet_distance(own, points_of(truth))
    apd = np.linalg.norm(own[:, None] - own, axis=-1).mean(-1)[np.triu_indices(len(own), 1)].mean()
    nearest = np.mean([float(q.angle(truth, pose)[:, 1:].mean(-1).min()) for pose in poses])
    return name, f"{fid:.3f}", f"{100 * apd:.1f}", f"{nearest:.3f}"


def measure(options: Namespace) -> Iterator[Row]:
    takes = poses_by_take(options.folder)
    truth = torch.cat(takes[::2])
    others = torch.cat(takes[1::2])
    order = torch.randperm(len(others), generator=torch.Generator().manual_seed(options.seed))
    yield "Poses", "FID", "APD, cm", "Nearest true pose, radians a joint"
    yield row("Real, from other test takes", others[order[:POSES]], truth)

    field = load_field(shipped())
    rest = np.tile(np.eye(3), (len(HUMAN), 1, 1))
    sources = {
        "Varied": load_seeds(shipped("body-seeds"), len(HUMAN)),
        "Everyday": flow_seeds(field, options.seed, FLOW_SEEDS),
    }
    for name, seeds in sources.items():
        drawn = candidates(field, seeds, rest, 1, set(range(len(HUMAN))), options.seed)
        poses = np.array(list(itertools.islice(drawn, POSES)))
        yield row(name, to_torch(poses, field), truth)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    add_folder(parser)
    run(parser, measure, add_on=False)
