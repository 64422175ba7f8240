"""Every tool on a rig whose pelvis is the armature object."""

import bpy
import numpy as np
import pytest
from mathutils import Vector

from animating import animate, path_of
from helpers import make_object_the_pelvis, points, turn
from meshes import add_obstacle, add_target, distance, drag_to, lowest
from nrdf_blender.body.human import HUMAN
from nrdf_blender.scene import compat
from takes import spiked

BONES = HUMAN.names[1:]
TOES = ("left_foot", "right_foot")
LEFT = (1, 0, 0)


@pytest.fixture
def rig(mannequin):
    make_object_the_pelvis(mannequin)
    return mannequin


def keyed_paths(rig):
    return {curve.data_path for curve in compat.fcurves(rig)}


def test_snap_repairs_a_knee_and_leaves_the_object(rig):
    turn(rig, "left_knee", LEFT, -60)
    place = rig.matrix_world.copy()
    bpy.ops.nrdf.snap_pose()
    knee, ankle = points(rig, ["left_knee", "left_ankle"])
    assert ankle[1] > knee[1] and rig.matrix_world == place and len(rig.data.bones) == len(BONES)


@pytest.mark.parametrize("delta", [0, 0.6])
def test_reach_crouches_by_moving_the_object_and_keys_it(rig, blender, delta):
    rig.delta_rotation_euler.z = delta
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    toes, height = points(rig, TOES), rig.location.z
    target = add_target(rig, "left_wrist")
    drag_to(target, (0.15, -0.35, 0.2))
    bpy.ops.nrdf.reach()
    assert distance(rig, "left_wrist", target) < 0.01 and rig.location.z < height - 0.08
    np.testing.assert_allclose(points(rig, TOES), toes, atol=0.005)
    assert {"location", "rotation_euler"} <= keyed_paths(rig)


def test_a_pelvis_target_stops_on_a_seat(rig):
    add_obstacle(rig, (0, 0.5, 0.25), (0.3, 0.2, 0.25))
    target = add_target(rig, "@pelvis")
    assert (target.location - rig.location).length < 1e-5
    drag_to(target, (0, 0.4, 0.8), (0, 0.4, 0.4))
    assert 0.55 < rig.location.z < 0.75


@pytest.mark.parametrize("operator", ["generate_pose", "suggest_pose"])
def test_a_new_pose_is_on_the_floor(rig, operator):
    before = points(rig, BONES)
    for seed in range(3):
        getattr(bpy.ops.nrdf, operator)(seed=seed)
        assert abs(lowest(rig)) < 0.02
    assert np.abs(points(rig, BONES) - before).max() > 0.2


def test_clean_takes_a_spike_out_of_a_take_that_moves_the_object(rig):
    sound, with_spike, _ = spiked()
    paths = []
    for poses in (sound, with_spike):
        animate(rig, poses)
        for frame in (1, 60):
            rig.location.x = frame / 1000
            rig.keyframe_insert("location", index=0, frame=frame)
        paths.append(path_of(rig, BONES, range(15, 28)))
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert np.abs(paths[1] - paths[0]).max() > 0.1
    assert np.abs(path_of(rig, BONES, range(15, 28)) - paths[0]).max() < 0.02


def test_inbetweens_keep_the_keys(rig, blender):
    for frame, degrees in ((1, 0), (9, -60)):
        turn(rig, "left_hip", LEFT, degrees)
        rig.location += Vector((0, degrees / 300, 0))
        rig.keyframe_insert("location", frame=frame)
        rig.pose.bones["left_hip"].keyframe_insert("rotation_quaternion", frame=frame)
    ends = path_of(rig, BONES, (1, 9))
    bpy.ops.nrdf.interpolate_keys(frame_start=1, frame_end=9)
    np.testing.assert_allclose(path_of(rig, BONES, (1, 9)), ends, atol=1e-4)
    blender.scene.frame_set(5)
    assert -0.17 < rig.location.y - ends[0, 0, 1] < -0.03


def test_motion_goes_out_to_smpl_and_back(rig, tmp_path):
    animate(rig, spiked(6)[0])
    before = path_of(rig, BONES, range(1, 7))
    bpy.ops.nrdf.export_smpl(filepath=str(tmp_path / "take.npz"))
    rig.location.x += 1
    bpy.ops.nrdf.import_smpl(filepath=str(tmp_path / "take.npz"))
    np.testing.assert_allclose(path_of(rig, BONES, range(1, 7)), before, atol=0.005)


def test_its_bone_map_is_saved_and_loaded(rig, tmp_path):
    bpy.ops.nrdf.save_bone_map(filepath=str(tmp_path / "map.json"))
    rig.name = "Another"
    assert bpy.ops.nrdf.load_bone_map(filepath=str(tmp_path / "map.json")) == {"FINISHED"}
    assert bpy.ops.nrdf.check_pose() == {"FINISHED"}
