import numpy as np
import pytest

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.hinges import HINGES, on_hinges
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.geometry.matrices import length, rotvec_to_matrix, unit
from nrdf_blender.rig.smpl import average_body
from nrdf_blender.solvers.pose.faults import faults_of
from nrdf_blender.solvers.pose.snap_rig import snap_rig
from poses import broken, walking

STEP = 4  # degrees
JOINTS = ["spine1", "spine3", "neck", "left_collar", "left_shoulder", "right_elbow", "left_wrist", "right_hip",
          "left_knee", "right_ankle"]  # fmt: skip


def snapped(field, pose):
    binding = average_body()
    body = Articulation(HUMAN, pose, joint_positions(HUMAN, pose))
    return body.start.points, snap_rig(field, binding, body, 1, set(binding.mapped)).points


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", JOINTS)
def test_a_growing_fault_never_makes_the_result_jump(field, name, seed):
    random = np.random.default_rng([seed, HUMAN.index(name)])
    sound, axis = walking(random.uniform(0, 6)), unit(random.normal(size=3))
    last_given, last_result = snapped(field, sound)
    for degrees in range(STEP, 121, STEP):
        pose = broken(sound, name, degrees * axis)
        if faults_of(field, pose[None]).past_saving.any():
            break
        given, result = snapped(field, pose)
        assert length(result - last_result).max() < 2 * length(given - last_given).max() + 0.03, degrees
        last_given, last_result = given, result


@pytest.mark.parametrize("axis", [(0, 1, 0), (0.3, 0.7, -0.65), (0.3, 0.7, 0.65)])
def test_a_reversed_head_is_past_saving_about_any_axis(field, axis):
    pose = broken(walking(0), "head", 165 * unit(np.array(axis, float)))
    assert np.flatnonzero(faults_of(field, pose[None]).past_saving[0]).tolist() == [HUMAN.index("head")]


@pytest.mark.parametrize("seed", range(5))
def test_limbs_are_put_on_their_hinges_with_no_change_of_shape(seed):
    random = np.random.default_rng(seed)
    pose = walking(seed)
    for joint, hinge in HINGES.items():
        bone = unit(np.array(HUMAN.offsets[joint]))
        pose[joint] = rotvec_to_matrix(
            rotvec_to_matrix(random.uniform(-1, 1) * bone) @ hinge * random.uniform(0.5, 2.4)
        )
    found = on_hinges(pose)
    np.testing.assert_allclose(joint_positions(HUMAN, found), joint_positions(HUMAN, pose), atol=1e-9)
    for joint, hinge in HINGES.items():
        assert found[joint] @ HUMAN.offsets[joint] @ hinge == pytest.approx(0, abs=1e-9)
