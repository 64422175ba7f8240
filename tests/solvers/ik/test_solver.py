"""The one IK: its step is the constrained minimum, and a batch is its poses."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.hinges import flexion
from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.solvers.ik.constraints.hinge_limits import HingeLimits
from nrdf_blender.solvers.ik.costs import reach_costs
from nrdf_blender.solvers.ik.quadratic_program import solve_qp
from nrdf_blender.solvers.ik.solver import solve_ik
from nrdf_blender.solvers.ik.tasks.frame import FrameTask
from nrdf_blender.solvers.ik.tasks.posture import DampingTask

_, KNEE, ANKLE = LIMBS[0]
COSTS = reach_costs(HUMAN, {ANKLE}, set(range(len(HUMAN))), 0)


@pytest.mark.parametrize("seed", range(10))
def test_the_step_is_the_constrained_minimum(seed):
    random = np.random.default_rng(seed)
    task, descent, jacobian = (random.normal(size=shape) for shape in ((3, 6), 6, (4, 6)))
    hessian, bounds = task.T @ task + np.diag(random.uniform(0.05, 0.2, 6)), -random.uniform(0, 0.2, 4)
    best = minimize(
        lambda x: x @ hessian @ x / 2 - descent @ x,
        np.zeros(6),
        constraints={"type": "ineq", "fun": lambda x: jacobian @ x - bounds},
        tol=1e-12,
    )
    np.testing.assert_allclose(solve_qp(hessian, descent, jacobian, bounds), best.x, atol=0.03)


def bent_legs(count, metre=1.0):
    rotvecs = np.random.default_rng(0).normal(0, 0.2, (count, len(HUMAN), 3))
    rotvecs[:, KNEE] = np.linspace(0.4, 1.2, count)[:, None] * (1, 0, 0)
    poses = Rotation.from_rotvec(rotvecs.reshape(-1, 3)).as_matrix().reshape(count, -1, 3, 3)
    return poses, metre * joint_positions(HUMAN, poses)


def reached(body, position):
    tasks = [
        FrameTask(ANKLE, position),
        DampingTask(COSTS),
    ]
    return solve_ik(body, body.start, tasks, [HingeLimits([KNEE])], np.isfinite(COSTS), steps=20)


@pytest.mark.parametrize("metre", [1, 100])
def test_a_batch_gives_what_each_of_its_poses_would(metre):
    poses, points = bent_legs(6, metre)
    targets = points[:, ANKLE] + metre * np.array([0.05, 0.08, -0.03])
    together = reached(Articulation(HUMAN, poses, points, metre), targets)
    np.testing.assert_allclose(together.points[:, ANKLE], targets, atol=1e-4 * metre)
    for frame, target in enumerate(targets):
        alone = reached(Articulation(HUMAN, poses[frame], points[frame], metre), target)
        np.testing.assert_allclose(alone.pose, together.pose[frame], atol=1e-4)


def test_no_knee_of_a_batch_bends_backwards_for_a_target_out_of_reach():
    poses, points = bent_legs(6)
    hip = points[:, LIMBS[0][0]]
    result = reached(Articulation(HUMAN, poses, points), hip + 1.5 * (points[:, ANKLE] - hip))
    assert flexion(result.pose, KNEE).min() > -0.01
    held = ~np.isfinite(COSTS[:-3:3])
    np.testing.assert_allclose(result.pose[:, held], poses[:, held], atol=1e-12)


def test_no_frame_of_a_batch_is_left_breaking_an_inequality():
    random = np.random.default_rng(0)
    task, descent, jacobian = (random.normal(size=(500, *shape)) for shape in ((3, 6), (6,), (14, 6)))
    hessian = 1e-3 * (task.swapaxes(1, 2) @ task + 0.05 * np.eye(6))
    bounds = -random.uniform(0, 0.2, (500, 14))
    change = solve_qp(hessian, 1e-3 * descent, jacobian, bounds)
    assert ((jacobian @ change[..., None])[..., 0] > bounds - 1e-3).all()
