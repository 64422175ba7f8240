import numpy as np
import pytest
import roma
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions, local_to_world, world_to_local
from nrdf_blender.geometry import matrices as m
from nrdf_blender.geometry import quaternions as q
from poses import pose_from

seeds = st.integers(0, 2**31)


def quats(seed, count=12):
    return torch.tensor(Rotation.random(count, random_state=seed).as_quat())


@given(seeds)
def test_quaternions_agree_with_roma(seed):
    a, b = quats(seed), quats(seed + 1)
    torch.testing.assert_close(q.product(a, b), roma.quat_product(a, b))
    torch.testing.assert_close(q.to_matrix(a), roma.unitquat_to_rotmat(a))
    torch.testing.assert_close(q.log(a), roma.unitquat_to_rotvec(a))
    torch.testing.assert_close(q.angle(a, -b), roma.unitquat_geodesic_distance(a, b))
    assert q.angle(q.turned(a, q.difference(a, b)), b).max() < 1e-9
    assert q.angle(q.nearest_to_matrix(0.5 * q.to_matrix(a)), a).max() < 1e-6


@given(seeds)
def test_swing_and_twist_rebuild_the_rotation(seed):
    a, axis = quats(seed), torch.tensor([0.0, 1, 0]).double()
    swing, twist = q.swing_twist(a, axis)
    assert swing[:, 1].abs().max() < 1e-6
    assert q.angle(q.turned(q.exp(swing), twist[:, None] * axis), a).max() < 1e-6


@pytest.mark.parametrize("angle", [0, np.pi])
def test_gradients_are_finite_at_the_poles(angle):
    vector = torch.tensor([angle, 0, 0.0], requires_grad=True)
    q.angle(q.exp(vector), torch.tensor([0, 0, 0, 1.0])).backward()
    assert torch.isfinite(vector.grad).all()


@given(seeds, st.sampled_from([0.01, 1, -1, -100]))
def test_rotation_ignores_scale(seed, scale):
    turn = Rotation.random(random_state=seed).as_matrix()
    np.testing.assert_allclose(m.rotation_of(turn * scale * np.array([1, 2, 3])), turn, atol=1e-9)


@pytest.mark.parametrize("end", [m.X, m.Y, -m.Y, np.array([1, 2, -3.0])])
def test_swing_reaches_any_direction(end):
    np.testing.assert_allclose(m.swing(m.Y, end) @ m.Y, m.unit(end), atol=1e-9)


@given(seeds)
def test_kinematics_invert(seed):
    local = Rotation.random(2 * len(HUMAN), random_state=seed).as_matrix().reshape(2, -1, 3, 3)
    np.testing.assert_allclose(
        world_to_local(HUMAN.parents, local_to_world(HUMAN.parents, local)), local, atol=1e-9
    )


def test_a_bent_knee_puts_the_ankle_behind():
    at = joint_positions(HUMAN, pose_from(left_knee=(90, 0, 0)))
    np.testing.assert_allclose(
        at[HUMAN.index("left_ankle")] - at[HUMAN.index("left_knee")], (0, 0, -0.42), atol=1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_conversions_agree_with_scipy_at_any_angle(seed):
    axes = Rotation.random(60, random_state=seed).apply((0, 0, 1))
    rotations = Rotation.from_rotvec(axes * np.resize([0, 1e-9, 1e-4, 1, 3, np.pi - 1e-7], 60)[:, None])
    matrices = rotations.as_matrix()
    assert m.rotvec_to_matrix(rotations.as_rotvec()) == pytest.approx(matrices, abs=1e-12)
    assert m.matrix_to_rotvec(matrices) == pytest.approx(rotations.as_rotvec(), abs=1e-9)
    assert m.quat_to_matrix(3 * m.matrix_to_quat(matrices)) == pytest.approx(matrices, abs=1e-12)
    assert q.to_matrix(q.from_matrix(torch.tensor(matrices))).numpy() == pytest.approx(matrices, abs=1e-12)
    noisy = torch.tensor(matrices + np.random.default_rng(seed).normal(0, 0.2, matrices.shape))
    with torch.no_grad():
        torch.testing.assert_close(q.to_matrix(q.nearest_to_matrix(noisy)), roma.special_procrustes(noisy))
