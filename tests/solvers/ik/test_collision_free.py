"""The maths under Reach."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.geometry.matrices import matrix_to_rotvec
from nrdf_blender.solvers.ik.quadratic_program import solve

SEEDS = range(10)


@pytest.mark.parametrize("seed", SEEDS)
def test_jacobians_match_finite_differences(seed):
    random, pose = np.random.default_rng(seed), Rotation.random(len(HUMAN), random_state=seed).as_matrix()
    body = Articulation(HUMAN, pose, joint_positions(HUMAN, pose) + random.normal(size=3))
    start, joint, h = body.start, int(random.integers(len(HUMAN))), 1e-6
    on_skin, direction = np.append(0.1 * random.normal(size=3), 1), random.normal(size=3)
    moved = [body.changed(start, h * change) for change in np.eye(3 * len(HUMAN) + 3)]
    places = np.array([(m.points[joint] - start.points[joint]) / h for m in moved]).T
    turns = np.array([matrix_to_rotvec(m.rotations[joint] @ start.rotations[joint].T) / h for m in moved]).T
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
