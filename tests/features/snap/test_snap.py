import bpy
import numpy as np
import pytest
from mathutils import Matrix

import nrdf_blender
from helpers import changed, channels, flexion, reports, turn
from nrdf_blender.body.human import HUMAN
from nrdf_blender.cli import main
from nrdf_blender.features.snap import readout
from nrdf_blender.scene import backend, compat
from poses import walk_text

MODES = ["QUATERNION", "XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX", "AXIS_ANGLE"]


@pytest.fixture
def hurt(mannequin):
    turn(mannequin, "left_knee", (1, 0, 0), -70)
    return mannequin


def test_mannequin_is_skinned_with_smpl_joints(mannequin):
    (body,) = mannequin.children
    assert {bone.name for bone in mannequin.data.bones} == set(HUMAN.names)
    assert all(sum(g.weight for g in v.groups) == pytest.approx(1) for v in body.data.vertices)
    heights = [vertex.co.z for vertex in body.data.vertices]
    assert min(heights) == pytest.approx(0, abs=0.01) and 1.6 < max(heights) < 1.9


def test_a_good_pose_is_not_written(mannequin, capfd):
    before = channels(mannequin)
    assert bpy.ops.nrdf.snap_pose() == {"FINISHED"}
    assert not changed(before, mannequin) and "nothing changed" in reports(capfd)


@pytest.mark.parametrize("mode", MODES)
def test_the_knee_alone_is_repaired_in_any_rotation_mode(hurt, mode, capfd):
    hurt.pose.bones["left_knee"].rotation_mode = mode
    before = channels(hurt)
    bpy.ops.nrdf.snap_pose()
    assert changed(before, hurt) == {"left_knee"} and hurt.pose.bones["left_knee"].rotation_mode == mode
    assert 0 < flexion(hurt) < 70 and "Snapped left_knee" in reports(capfd)
    before = channels(hurt)
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, hurt)


def test_strength_goes_part_of_the_way(hurt):
    start, bends = hurt.pose.bones["left_knee"].matrix_basis.copy(), []
    for strength in (0, 0.25, 1):
        hurt.pose.bones["left_knee"].matrix_basis = start
        bpy.ops.nrdf.snap_pose(strength=strength)
        bends.append(flexion(hurt))
    assert bends[1] == pytest.approx(0.75 * bends[0] + 0.25 * bends[2], abs=3)


def test_only_selected(hurt):
    turn(hurt, "head", (0, 0, 1), 170)
    for bone in hurt.pose.bones:
        compat.select(bone, False)
    with pytest.raises(RuntimeError, match="none of the body's bones is selected"):
        bpy.ops.nrdf.snap_pose(only_selected=True)
    compat.select(hurt.pose.bones["head"], True)
    before = channels(hurt)
    bpy.ops.nrdf.snap_pose(only_selected=True, strength=2)
    assert changed(before, hurt) == {"head"}


def test_works_from_the_skinned_mesh(hurt, blender):
    blender.view_layer.objects.active = hurt.children[0]
    bpy.ops.nrdf.snap_pose()
    assert flexion(hurt) > 0


@pytest.mark.parametrize("mode", ["OBJECT", "POSE"])
def test_one_undo_restores_the_pose_exactly(hurt, mode):
    bpy.ops.object.mode_set(mode=mode)
    before = channels(hurt)
    bpy.ops.ed.undo_push()
    bpy.ops.nrdf.snap_pose("EXEC_DEFAULT", True)
    assert changed(before, hurt)
    bpy.ops.ed.undo()
    assert not changed(before, bpy.data.objects["Mannequin"])


def test_auto_keying_keys_the_repair_and_keeps_unkeyed_work(mannequin, blender):
    mannequin.pose.bones["right_knee"].keyframe_insert("rotation_quaternion", frame=1)
    blender.scene.frame_set(5)
    turn(mannequin, "right_knee", (1, 0, 0), 40)
    turn(mannequin, "left_knee", (1, 0, 0), -70)
    before = channels(mannequin)
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.ops.nrdf.snap_pose()
    blender.view_layer.update()
    assert changed(before, mannequin) == {"left_knee"}
    keys = {(c.data_path.split('"')[1], k.co.x) for c in compat.fcurves(mannequin) for k in c.keyframe_points}
    assert keys == {("right_knee", 1), ("left_knee", 5)}


def test_nothing_is_keyed_unasked(hurt):
    bpy.ops.nrdf.snap_pose()
    assert hurt.animation_data is None


@pytest.mark.parametrize(("mode", "name"), [("QUATERNION", "rotation_quaternion"), ("YXZ", "rotation_euler")])
def test_keys_continue_from_their_neighbours(mannequin, blender, mode, name):
    head = mannequin.pose.bones["head"]
    head.rotation_mode, head.rotation_quaternion, head.rotation_euler = mode, (-1, 0, 0, 0), (0, 2 * np.pi, 0)
    neighbour = np.array(getattr(head, name))
    head.keyframe_insert(name, frame=1)
    blender.scene.frame_set(2)
    head.matrix_basis = Matrix.Rotation(3, 4, "Y")
    blender.scene.tool_settings.use_keyframe_insert_auto = True
    bpy.ops.nrdf.snap_pose()
    assert np.abs([curve.evaluate(2) for curve in compat.fcurves(mannequin)] - neighbour).max() < 0.8


def test_faults_are_named_and_selected(hurt, capfd):
    turn(hurt, "head", (0, 0, 1), 170)
    bpy.ops.nrdf.check_pose()
    verdict, fresh = readout.look_up(hurt)
    assert fresh and {name for name, _ in verdict.faults} == {"head", "left_knee"} and verdict.plausibility < 0.2
    bpy.ops.nrdf.select_faults()
    assert {bone.name for bone in hurt.pose.bones if compat.is_selected(bone)} == {"head", "left_knee"}
    assert hurt.mode == "POSE"


def test_looking_up_a_verdict_never_runs_the_prior(hurt):
    backend.unload()
    assert readout.look_up(hurt) == (None, False) and not backend.is_loaded()
    bpy.ops.nrdf.check_pose()
    turn(hurt, "left_knee", (1, 0, 0), 90)
    verdict, fresh = readout.look_up(hurt)
    assert verdict.faults and not fresh


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda: None, "Nothing is selected"),
        (lambda: bpy.ops.mesh.primitive_cube_add(), '"Cube" is not skinned'),
        (lambda: bpy.ops.object.armature_add(), "not a humanoid. Joints not found: pelvis, left hip"),
        (lambda: bpy.ops.object.armature_add(enter_editmode=True), "Leave Edit Mode"),
    ],
)
def test_what_is_not_a_body_gets_its_reason(blender, add, cause):
    add()
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.nrdf.snap_pose()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("rotation_quaternion", (np.nan, 0, 0, 0), "rotation that is not a number"),
        ("rotation_quaternion", (0, 0, 0, 0), "quaternion of all zeros"),
        ("location", (np.nan, 0, 0), "location that is not a number"),
        ("scale", (0, 0, 0), "scale of zero"),
    ],
)
def test_bad_values_are_named_and_nothing_changes(hurt, name, value, cause):
    setattr(hurt.pose.bones["spine2"], name, value)
    before = channels(hurt)
    with pytest.raises(RuntimeError, match=f'"spine2" has a {cause}'):
        bpy.ops.nrdf.snap_pose()
    assert not changed(before, hurt)


@pytest.mark.parametrize(("content", "cause"), [(None, "is missing"), (b"junk", "is damaged")])
def test_bad_weights_are_named_and_nothing_changes(hurt, tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(backend.load(), "path", tmp_path / "body.safetensors")
    if content:
        (tmp_path / "body.safetensors").write_bytes(content)
    before = channels(hurt)
    with pytest.raises(RuntimeError, match=f"weights file {cause}"):
        bpy.ops.nrdf.snap_pose()
    assert not changed(before, hurt)


def test_disabling_leaves_nothing_behind(hurt):
    bpy.ops.nrdf.check_pose()
    turn(hurt, "head", (0, 0, 1), 10)
    readout.look_up(hurt)
    nrdf_blender.unregister()
    try:
        assert not dir(bpy.ops.nrdf) and not bpy.app.timers.is_registered(readout._refresh)
    finally:
        nrdf_blender.register()


@pytest.mark.parametrize("own_take", [False, True])
def test_demo_writes_a_picture_and_a_repaired_scene(add_on, tmp_path, own_take):
    (tmp_path / "my take.bvh").write_text(walk_text(9), encoding="utf-16")
    nrdf_blender.unregister()
    try:
        assert main(["demo", *[str(tmp_path / "my take.bvh")] * own_take, "--out", str(tmp_path)]) == 0
    finally:
        nrdf_blender.register()
    name = "my take-demo" if own_take else "demo"
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / f"{name}.blend"))
    assert flexion(bpy.data.objects["Before"]) < -40 and flexion(bpy.data.objects["After Snap"]) > 0
    assert np.std(bpy.data.images.load(str(tmp_path / f"{name}.png")).pixels[:][::4]) > 0.05


def test_a_limb_with_no_length_is_named_and_not_called_plausible(mannequin, capfd):
    bpy.ops.object.mode_set(mode="EDIT")
    mannequin.data.edit_bones["left_knee"].use_connect = False
    bpy.ops.object.mode_set(mode="OBJECT")
    knee = mannequin.pose.bones["left_knee"]
    knee.location = knee.bone.matrix_local.inverted() @ knee.parent.head
    for tool in (bpy.ops.nrdf.check_pose, bpy.ops.nrdf.generate_pose):
        with pytest.raises(RuntimeError, match='"left_knee" has been moved onto the joint above'):
            tool()
    reports(capfd)
    bpy.ops.nrdf.snap_pose()
    assert "has been moved onto" in reports(capfd)


@pytest.mark.parametrize("bone", ["left_ankle", "right_wrist"])
@pytest.mark.parametrize("axis", np.eye(3).tolist())
@pytest.mark.parametrize("degrees", [170, -150])
def test_a_hand_or_foot_that_is_turned_right_round_comes_back(mannequin, bone, axis, degrees):
    turn(mannequin, bone, axis, degrees)
    bpy.ops.nrdf.snap_pose()
    assert abs(mannequin.pose.bones[bone].rotation_quaternion.w) > np.cos(np.radians(50) / 2)


def test_a_collapsed_body_keeps_its_sound_rotations(mannequin, capfd):
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in mannequin.data.edit_bones:
        bone.use_connect = False
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in mannequin.pose.bones[1:]:
        bone.location = bone.bone.matrix_local.inverted() @ bone.parent.bone.head_local
    turn(mannequin, "left_knee", (1, 0, 0), -70)
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose()
    assert changed(before, mannequin) == {"left_knee"} and "has been moved onto the joint above" in reports(capfd)
