"""Files that release 0.1 stored open whole, and still work. `store_release.py` says what is in them."""

import json
import math
from pathlib import Path

import bpy
import numpy as np
import pytest
from mathutils import Quaternion

RELEASE = Path(__file__).parent / "release_0_1"


@pytest.fixture
def stored(blender):
    """Opens the stored scene, and gives a function that makes one of its objects active."""
    bpy.ops.wm.open_mainfile(filepath=str(RELEASE / "scene.blend"), load_ui=False)

    def activate(name):
        for obj in bpy.context.scene.objects:
            obj.select_set(obj.name == name)
        bpy.context.view_layer.objects.active = bpy.data.objects[name]
        bpy.context.view_layer.update()
        return bpy.data.objects[name]

    return activate


def place(armature, bone, frame=None):
    if frame is not None:
        bpy.context.scene.frame_set(frame)
    bpy.context.view_layer.update()
    return armature.matrix_world @ armature.pose.bones[bone].head


def keyed_frames(armature):
    action = armature.animation_data.action
    if getattr(action, "layers", None):
        curves = action.layers[0].strips[0].channelbags[0].fcurves
    else:
        curves = action.fcurves
    return {key.co.x for curve in curves for key in curve.keyframe_points}


def saved_bone_map(folder):
    bpy.ops.nrdf.save_bone_map(filepath=str(folder / "saved.json"))
    return json.loads((folder / "saved.json").read_text())


def assert_is_the_stored_map(found):
    preset = json.loads((RELEASE / "bone_map.json").read_text())
    assert found["bones"]["spine2"] == ""
    assert found["bones"]["left_knee"] == "Shin.L"
    assert preset["bones"].items() <= found["bones"].items()
    assert found["neutral"]["left_shoulder"] == pytest.approx(preset["neutral"]["left_shoulder"])


def test_settings_keep_their_values(stored):
    settings = stored("Reacher").nrdf
    assert [obj.name for obj in settings.obstacles.objects] == ["Cube"]
    assert (settings.use_floor, settings.floor_height) == (True, -0.125)
    assert (settings.body_share, settings.live, settings.show_shapes) == (0.25, False, True)
    foot = bpy.data.objects["Foot Target"].nrdf
    assert (foot.target_armature.name, foot.target_joint) == ("Reacher", "right_ankle")
    assert (foot.target_weight, foot.target_rotation) == (0.5, True)


def test_reach_meets_the_stored_targets(stored):
    armature = stored("Reacher")
    hand = bpy.data.objects["Hand Target"].location
    assert (place(armature, "left_wrist") - hand).length > 0.3
    bpy.ops.nrdf.reach()
    assert (place(armature, "left_wrist") - hand).length < 0.01
    assert (place(armature, "right_ankle") - bpy.data.objects["Foot Target"].location).length < 0.01


@pytest.mark.parametrize("body_was_set", [True, False])
def test_stored_targets_keep_the_meaning_of_body(stored, body_was_set):
    armature = stored("Reacher")
    if not body_was_set:
        armature.nrdf.property_unset("body_share")
    assert not armature.nrdf.whole_body
    hand, pelvis = bpy.data.objects["Hand Target"], place(armature, "pelvis")
    hand.location.z = 0.2
    bpy.ops.nrdf.reach()
    assert place(armature, "pelvis") == pelvis
    armature.nrdf.whole_body = True
    bpy.ops.nrdf.reach()
    assert place(armature, "pelvis").z < pelvis.z - 0.05


def test_the_armature_keeps_its_bone_map(stored, tmp_path):
    stored("Mapped")
    assert_is_the_stored_map(saved_bone_map(tmp_path))


def test_the_preset_loads(mannequin, tmp_path):
    mannequin.data.bones["left_knee"].name = "Shin.L"
    bpy.ops.nrdf.load_bone_map(filepath=str(RELEASE / "bone_map.json"))
    assert_is_the_stored_map(saved_bone_map(tmp_path))


def test_markers_still_give_their_pose(stored):
    armature = stored("Pictured")
    camera = armature.nrdf.reference_camera
    assert camera.nrdf.follows_pose
    assert [marker.nrdf.target_weight for marker in camera.children] == [0.75] * 13
    bpy.ops.nrdf.pose_from_reference(count=2)
    for side in ("left", "right"):
        drop = place(armature, f"{side}_shoulder").z - place(armature, f"{side}_wrist").z
        assert drop == pytest.approx(0.46, abs=0.08)


def test_trackers_keep_their_offsets(stored):
    armature = stored("Tracked")
    assert armature.nrdf.tracker_left_hand.name == "Tracker left_hand"
    calibrated = {bone: place(armature, bone) for bone in ("head", "left_wrist", "right_wrist")}
    bpy.ops.nrdf.animate_from_trackers(frame_start=1, frame_end=10)
    assert keyed_frames(armature) >= {1, 10}
    for bone, expected in calibrated.items():
        assert (place(armature, bone, frame=5) - expected).length < 0.02


def test_inbetweens_are_still_told_from_keys(stored):
    armature = stored("Blocked")
    assert keyed_frames(armature) == set(range(1, 10))
    bpy.ops.nrdf.remove_inbetweens()
    assert keyed_frames(armature) == {1, 9}


def test_a_cleaning_keeps_its_repairs_and_its_original(stored):
    armature = stored("Cleaned")
    repairs = [(own.kind, own.bone, own.first, own.last, own.size) for own in armature.nrdf.repairs]
    assert repairs == [("spike", "right_shoulder", 12, 12, pytest.approx(52, abs=0.01))]
    cleaned = place(armature, "right_wrist", frame=12)
    bpy.ops.nrdf.compare_clean()
    assert armature.animation_data.action.name == "Spiked"
    assert place(armature, "right_wrist", frame=12).z > cleaned.z + 0.3


def test_an_imported_motion_remembers_its_file(stored, tmp_path):
    stored("Imported")
    bpy.ops.nrdf.export_smpl(filepath=str(tmp_path / "motion.npz"))
    motion = np.load(tmp_path / "motion.npz")
    assert motion["poses"].shape == (4, 156)
    assert motion["poses"][:, 12] == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=1e-4)
    assert motion["poses"][:, 66:] == pytest.approx(0.125)
    assert motion["trans"][-1] == pytest.approx([0, 1.2, 0.3], abs=1e-4)
    assert motion["betas"][:10] == pytest.approx(np.arange(10) / 8)
    assert (motion["gender"], motion["mocap_framerate"]) == ("female", 60)


def test_snap_works_with_the_stored_prior(stored, request):
    armature = stored("Tail")
    assert armature.nrdf.prior == "Tail"
    bpy.ops.nrdf.add_prior(filepath=str(RELEASE / "Tail.safetensors"))
    request.addfinalizer(lambda: bpy.ops.nrdf.remove_prior(name="Tail"))
    sound = Quaternion((1, 0, 0), math.radians(20))
    bones = armature.pose.bones
    bones["tail1"].rotation_quaternion = sound
    bones["tail2"].rotation_quaternion = Quaternion((1, 0, 0), math.radians(-110))
    bones["tail3"].rotation_quaternion = sound
    bpy.ops.nrdf.snap_pose()
    assert -35 < math.degrees(bones["tail2"].rotation_quaternion.to_euler().x) < 60
    assert bones["tail1"].rotation_quaternion.rotation_difference(sound).angle < 0.01
