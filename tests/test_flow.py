"""The maths under Reach."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.eulers import continuous_eulers, euler_to_matrix
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.body.matrices import length, matrix_to_rotvec
from nrdf_blender.collision.cores import closest_points
from nrdf_blender.solvers.least_squares import solve

SEEDS = range(10)


@pytest.mark.parametrize("seed", SEEDS)
def test_jacobians_match_finite_differences(seed):
    random, pose = np.random.default_rng(seed), Rotation.random(len(HUMAN), random_state=seed).as_matrix()
    body = Articulation(HUMAN, pose, joint_positions(HUMAN, pose) + random.normal(size=3))
    start, joint, h = body.start, int(random.integers(len(HUMAN))), 1e-6
    on_skin, direction = np.append(0.1 * random.normal(size=3), 1), random.normal(size=3)
    moved = [body.changed(start, h * change) for change in np.eye(3 * len(HUMAN) + 3)]
    places = np.array([(m.points[joint] - start.points[joint]) / h for m in moved]).T
    turns = np.array([matrix_to_rotvec(m.turns[joint] @ start.turns[joint].T) / h for m in moved]).T
    skin = [((m.frames[joint] - start.frames[joint]) @ on_skin)[:3] @ direction / h for m in moved]
    point = (start.frames[joint] @ on_skin)[None, :3]
    np.testing.assert_allclose(body.position(start, joint), places, atol=1e-5)
    np.testing.assert_allclose(body.orientation(start, joint), turns, atol=1e-5)
    np.testing.assert_allclose(body.along(start, np.array([joint]), point, direction[None])[0], skin, atol=1e-5)
    assert not body.along(start, np.array([-1]), point, direction[None]).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_step_is_the_constrained_minimum(seed):
    random = np.random.default_rng(seed)
    rows, wanted, drift, walls = (random.normal(size=shape) for shape in ((3, 6), 3, 6, (4, 6)))
    stiffness, least = random.uniform(0.01, 0.1, 6), -random.uniform(0, 0.2, 4)
    best = minimize(
        lambda x: ((rows @ x - wanted) ** 2).sum() + stiffness @ (x - drift) ** 2,
        np.zeros(6),
        constraints={"type": "ineq", "fun": lambda x: walls @ x - least},
        tol=1e-12,
    )
    np.testing.assert_allclose(solve(rows, wanted, stiffness, drift, walls, least), best.x, atol=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_closest_points_beat_any_sampled_pair(seed):
    a, b = np.random.default_rng(seed).normal(size=(2, 2, 3))
    b[1] = b[0] + (a[1] - a[0], 0 * a[0], b[1] - b[0])[min(seed, 2)]  # parallel, a point, or any
    sampled = length(np.linspace(*a, 200)[:, None] - np.linspace(*b, 200)).min()
    assert sampled - 0.02 < length(np.subtract(*closest_points(a, b))) <= sampled + 1e-9


@pytest.mark.parametrize("order", ["XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX"])
def test_euler_curves_come_back_whole_through_gimbal_lock_and_full_turns(order):
    angles = np.linspace((7, -2, 0.3), (-4, 9, 12), 400)
    matrices = euler_to_matrix(angles, order)
    columns = ["XYZ".index(axis) for axis in order]
    np.testing.assert_allclose(
        matrices, Rotation.from_euler(order.lower(), angles[:, columns]).as_matrix(), atol=1e-9
    )
    np.testing.assert_allclose(continuous_eulers(matrices, order, angles[0]), angles, atol=1e-6)
    locked = euler_to_matrix(np.full((1, 3), np.pi / 2), order)
    np.testing.assert_allclose(
        euler_to_matrix(continuous_eulers(locked, order, angles[0]), order), locked, atol=1e-6
    )
