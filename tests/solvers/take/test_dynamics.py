"""Masses, wrenches and supports. MuJoCo is the judge of the first two."""

import mujoco
import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.inertia import masses_in
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.geometry.matrices import rotvec_to_matrix
from nrdf_blender.solvers.take.motion import human_motion
from nrdf_blender.solvers.take.solver import solve_take
from nrdf_blender.solvers.take.supports import LEVER, Supports, with_strength
from nrdf_blender.solvers.take.tasks.dynamics import Borne, wrenches_of
from nrdf_blender.solvers.take.tasks.stay_near import StayNear
from nrdf_blender.work import finish

GRAVITY = np.array([0, -9.81, 0])


def skins(random):
    return {
        joint: random.normal(0, 0.05, 3) + random.normal(0, (0.03, 0.08, 0.05), (30, 3))
        for joint in range(len(HUMAN))
    }


def model_of(parts):
    """It finds the mass and the inertia of each hull by itself."""

    def words(values):
        return " ".join(map(str, np.ravel(values)))

    def body(joint):
        kind = "ball" if joint else "free"
        return (
            f'<body name="b{joint}" pos="{words(HUMAN.offsets[joint])}"><joint name="j{joint}" type="{kind}"/>'
            f'<geom type="mesh" mesh="m{joint}" contype="0" conaffinity="0"/>'
            f"{''.join(map(body, HUMAN.children(joint)))}</body>"
        )

    meshes = "".join(
        f'<mesh name="m{joint}" inertia="convex" vertex="{words(own)}"/>' for joint, own in parts.items()
    )
    return mujoco.MjModel.from_xml_string(
        f'<mujoco><option gravity="{words(GRAVITY)}"/>'
        f"<asset>{meshes}</asset><worldbody>{body(0)}</worldbody></mujoco>"
    )


def swaying(random, times):
    phases, sizes = random.uniform(0, 6, (len(HUMAN) + 1, 3)), random.normal(0, 0.3, (len(HUMAN) + 1, 3))
    waves = sizes * np.sin(4 * times[:, None, None] + phases)
    poses = rotvec_to_matrix(waves[:, :-1])
    return human_motion(times, poses, joint_positions(HUMAN, poses) + waves[:, -1:])


def states(model, motion):
    """On all frames but the first and last, with its inverse dynamics."""
    positions = np.zeros((len(motion), model.nq))
    positions[:, :3] = motion.points[:, 0]
    for joint in range(len(HUMAN)):
        start = model.joint(f"j{joint}").qposadr[0] + 3 * (joint == 0)
        positions[:, start : start + 4] = np.roll(Rotation.from_matrix(motion.poses[:, joint]).as_quat(), 1, 1)
    velocities = np.zeros((len(motion) - 1, model.nv))
    for row, velocity in enumerate(velocities):
        mujoco.mj_differentiatePos(model, velocity, motion.step, positions[row], positions[row + 1])
    for position, before, after in zip(positions[1:], velocities, velocities[1:], strict=False):
        data = mujoco.MjData(model)
        data.qpos, data.qvel, data.qacc = position, (before + after) / 2, (after - before) / motion.step
        mujoco.mj_inverse(model, data)
        mujoco.mj_subtreeVel(model, data)
        yield data


@pytest.mark.parametrize("seed", range(3))
def test_the_wrench_is_mujocos_force_on_the_root(seed):
    random = np.random.default_rng(seed)
    parts, motion = skins(random), swaying(random, 0.3 + 1e-3 * np.arange(3))
    model, (masses, volume) = model_of(parts), masses_in(parts)
    (data,) = states(model, motion)
    (wrench,) = wrenches_of(masses, motion.transforms, motion.times, GRAVITY, motion.points[:, 0])
    weight = 9.81 * model.body_mass.sum()
    assert 1000 * volume == pytest.approx(model.body_mass.sum(), rel=1e-4)
    np.testing.assert_allclose(masses.centre(motion.transforms)[1], data.subtree_com[1], atol=1e-5)
    np.testing.assert_allclose(wrench[:3], data.qfrc_inverse[:3] / weight, atol=1e-3)
    np.testing.assert_allclose(LEVER * wrench[3:], motion.poses[1, 0] @ data.qfrc_inverse[3:6] / weight, atol=1e-3)


def test_in_the_air_mujoco_finds_a_free_fall_that_keeps_its_momentum():
    random = np.random.default_rng(0)
    parts, motion = skins(random), swaying(random, np.arange(40) / 60)
    model, (masses, _) = model_of(parts), masses_in(parts)
    nothing = Supports(
        masses.centre(motion.transforms), np.zeros((40, 1, 3)), np.zeros((40, 1)), np.zeros((40, 1), bool)
    )
    solved = finish(
        solve_take(
            motion,
            [
                StayNear(motion, np.full((len(HUMAN) + 1, 3), 0.02)),
                Borne(masses, nothing, GRAVITY, np.full(40, 10.0), np.zeros((40, 6))),
            ],
            steps=20,
        )
    )
    before, after = (np.array([data.subtree_angmom[1] for data in states(model, own)]) for own in (motion, solved))
    assert np.ptp(after, axis=0).max() < 0.02 * np.ptp(before, axis=0).max()
    velocities = np.array([data.subtree_linvel[1] for data in states(model, solved)])
    np.testing.assert_allclose(60 * np.diff(velocities, axis=0) - GRAVITY, 0, atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_shortfall_is_that_of_a_least_squares_with_forces_that_only_push(seed):
    random = np.random.default_rng(seed)
    sureness = random.uniform(0, 1, (30, 6)) * (random.uniform(size=(30, 1)) < 0.8)
    supports = Supports(np.tile([0, 1.0, 0], (30, 1)), random.normal(0, 0.1, (30, 6, 3)), sureness, sureness < 0.1)
    wrenches = random.normal((0, 1, 0, 0, 0, 0), 1, (30, 6))
    for edges, wanted, lacking in zip(
        supports._edges(), with_strength(wrenches), supports.shortfall(wrenches)[0], strict=True
    ):
        forces, _ = nnls(
            np.vstack([edges.T, np.eye(len(edges))]), np.append(wanted, np.zeros(len(edges))), maxiter=999
        )
        np.testing.assert_allclose(lacking, wanted - forces @ edges, atol=1e-6)
