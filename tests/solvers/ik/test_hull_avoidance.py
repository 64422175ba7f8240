import numpy as np
import pytest

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.collision.hulls import Hulls, hull_around
from nrdf_blender.geometry.matrices import rotvec_to_matrix
from nrdf_blender.solvers.ik.constraints.hull_avoidance import AboveFloor, HullAvoidance

WRIST, ELBOW, CHEST = (HUMAN.index(name) for name in ("left_wrist", "left_elbow", "spine3"))


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobians_are_those_of_the_gaps(seed):
    random = np.random.default_rng(seed)
    poses = rotvec_to_matrix(random.normal(0, 0.3, (5, len(HUMAN), 3)))
    body = Articulation(HUMAN, poses, joint_positions(HUMAN, poses))
    parts = {
        joint: hull_around(random.uniform(-size, size, (200, 3)), joint)
        for joint, size in ((WRIST, 0.04), (ELBOW, 0.35), (CHEST, 0.8))
    }
    hulls = Hulls(parts, {WRIST: parts[WRIST].corners[None]})
    change = 1e-7 * random.normal(size=(5, body.freedoms))
    checked = 0
    for constraint in (HullAvoidance(hulls, {WRIST: [ELBOW, CHEST]}, 0.01), AboveFloor(hulls, [WRIST])):
        before, after = (
            constraint.inequalities(body, posture) for posture in (body.start, body.changed(body.start, change))
        )
        is_unclipped = (before.bounds > -1) & (before.bounds < 0.1)
        predicted = (before.jacobian @ change[..., None])[..., 0]
        assert predicted[is_unclipped] == pytest.approx((before.bounds - after.bounds)[is_unclipped], abs=1e-10)
        checked += is_unclipped.sum()
    assert checked >= 4
