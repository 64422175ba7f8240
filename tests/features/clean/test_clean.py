import bpy
import numpy as np
import pytest

from animating import animate, keys, path_of
from helpers import channels, open_rigify, push_down, reports
from meshes import Body
from nrdf_blender.body.human import HUMAN
from nrdf_blender.scene import compat
from nrdf_blender.scene.animation.actions import curves_of
from poses import bvh_text, pose_from
from takes import spiked

POSES, DAMAGED, ROOT = spiked()


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_a_spike_is_repaired_in_a_new_action_and_nothing_else_changes(mannequin, blender, mode, tmp_path):
    for bone in mannequin.pose.bones:
        bone.rotation_mode = mode
    frames = 1 + 0.8 * np.arange(60)  # 30 samples a second in a scene of 24
    animate(mannequin, POSES, frames)
    truth, original = path_of(mannequin, ["left_wrist"], range(10, 25)), animate(mannequin, DAMAGED, frames).name
    mannequin["mood"] = 0.5
    mannequin.keyframe_insert('["mood"]', group="Extras")
    before = keys(mannequin)
    bpy.ops.nrdf.clean_mocap(feet=0)
    after = keys(mannequin)
    assert {path.split('"')[1] for (path, _), own in after.items() if own != before[path, _]} == {"left_elbow"}
    assert all([key[0] for key in after[curve]] == [key[0] for key in before[curve]] for curve in before)
    assert np.abs(path_of(mannequin, ["left_wrist"], range(10, 25)) - truth).max() < 0.003
    assert curves_of(mannequin)['["mood"]', 0].group.name == "Extras"
    assert {bone.rotation_mode for bone in mannequin.pose.bones} == {mode} and blender.scene.render.fps == 24
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    armature = bpy.data.objects["Mannequin"]
    assert [(r.kind, r.bone, r.first) for r in armature.nrdf.repairs] == [("spike", "left_elbow", 17)]
    armature.nrdf.active_repair = 0
    bpy.ops.nrdf.compare_clean()
    assert bpy.context.scene.frame_current == 17 and armature.animation_data.action.name == original
    assert keys(armature) == before
    bpy.ops.nrdf.compare_clean()
    assert keys(armature) == after


def test_every_selected_armature_is_cleaned_and_a_prop_is_named(mannequin, blender, capfd):
    shared = animate(mannequin, DAMAGED)
    twin, bystander = mannequin.copy(), mannequin.copy()
    for obj in (twin, bystander):
        blender.scene.collection.objects.link(obj)
    bpy.ops.object.armature_add()
    for obj in (mannequin, twin):
        obj.select_set(True)
    bpy.ops.nrdf.clean_mocap()
    assert shared not in (mannequin.animation_data.action, twin.animation_data.action)
    assert bystander.animation_data.action == shared and '"Armature": not a humanoid' in reports(capfd)


def test_a_range_and_a_selection_are_kept_to(mannequin):
    animate(mannequin, DAMAGED)
    before = keys(mannequin)
    bpy.ops.nrdf.clean_mocap(frame_start=30, frame_end=50, feet=0)
    assert keys(mannequin) == before
    for bone in mannequin.pose.bones:
        compat.select(bone, bone.name == "head")
    bpy.ops.nrdf.clean_mocap(only_selected=True)
    assert keys(mannequin) == before


def test_keys_that_are_not_numbers_are_refilled(mannequin):
    animate(mannequin, POSES)
    truth = path_of(mannequin, ["left_wrist"], [11, 31])
    for (path, index), curve in curves_of(mannequin).items():
        if "left_shoulder" in path:
            curve.keyframe_points[30].co.y = 0
            curve.keyframe_points.foreach_get("co", values := np.empty(120, np.float32))
            values[21] = np.nan if index == 1 else values[21]
            curve.keyframe_points.foreach_set("co", values)
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert np.abs(path_of(mannequin, ["left_wrist"], [11, 31]) - truth).max() < 0.003


def sweep(count):
    """The left forearm goes from the belly to the back, through the body."""
    turns = np.linspace((43, -31, -67), (100, -68, -44), count)
    turns += np.linspace(0, 1, count)[:, None] ** 2 * (15, 20, -5)
    return np.array(
        [pose_from(left_shoulder=turn, left_elbow=(0, -90, 0), right_shoulder=(0, 0, 60)) for turn in turns]
    )


def test_an_arm_goes_round_the_mesh_smoothly(mannequin, blender):
    poses = sweep(20)
    animate(mannequin, np.concatenate([poses[:8], poses[8::-1]]))
    body, frames = Body(mannequin), range(1, 18)
    assert sum((blender.scene.frame_set(frame), body.intersects())[1] for frame in frames) > 4
    bpy.ops.nrdf.clean_mocap()
    assert not any((blender.scene.frame_set(frame), body.intersects())[1] for frame in frames)
    assert np.linalg.norm(np.diff(path_of(mannequin, HUMAN.names, frames), axis=0), axis=-1).max() < 0.06
    assert "intersection" in [repair.kind for repair in mannequin.nrdf.repairs]


def test_feet_that_are_planted_under_a_moving_object_stay_planted(blender, tmp_path):
    (tmp_path / "a.bvh").write_text(bvh_text(POSES, root=100 * ROOT - np.outer(range(60), (0.2, 0, 0))))
    bpy.ops.import_anim.bvh(filepath=str(tmp_path / "a.bvh"), update_scene_fps=True)
    rig = blender.object
    for frame in range(1, 61):
        rig.location.x = 0.2 * frame
        rig.keyframe_insert("location", frame=frame)
    bpy.ops.nrdf.clean_mocap()
    assert not rig.nrdf.repairs and np.ptp(path_of(rig, ["left_ankle"], range(1, 61)), axis=0).max() < 0.2


@pytest.mark.parametrize("limbs", ["FK", "IK with poles"])
def test_rigify_is_cleaned_on_its_controls(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    animate(rig, POSES[10:30])
    truth = path_of(rig, ["DEF-hand.L"], [11, 12])
    animate(rig, DAMAGED[10:30])
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert np.abs(path_of(rig, ["DEF-hand.L"], [11, 12]) - truth).max() < 0.02
    assert all(rig.pose.bones[curve.group.name].custom_shape for curve in compat.fcurves(rig))


@pytest.mark.parametrize(("control", "bone"), [("foot_ik.L", "DEF-foot.L"), ("hand_ik.R", "DEF-hand.R")])
@pytest.mark.parametrize("metres", [0.05, 0.2])
def test_a_spike_in_the_location_of_an_ik_control_is_repaired(rigify_file, control, bone, metres):
    rig = open_rigify(rigify_file, "IK")
    animate(rig, POSES[:24])
    frames = range(10, 15)
    truth = path_of(rig, [bone], frames)
    curves_of(rig)[f'pose.bones["{control}"].location', 2].keyframe_points[11].co.y += metres
    assert np.linalg.norm(path_of(rig, [bone], frames) - truth, axis=-1).max() > 0.8 * metres
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert np.linalg.norm(path_of(rig, [bone], frames) - truth, axis=-1).max() < 0.01
    assert 12 in {row.first for row in rig.nrdf.repairs}


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("metres", [0.3, -0.3])
def test_a_hands_ik_control_is_put_back_whichever_way_it_jumps(rigify_file, axis, metres):
    rig = open_rigify(rigify_file, "IK")
    animate(rig, POSES[:24])
    truth = path_of(rig, ["DEF-hand.R"], range(10, 15))
    curves_of(rig)['pose.bones["hand_ik.R"].location', axis].keyframe_points[11].co.y += metres
    bpy.ops.nrdf.clean_mocap(feet=0)
    assert np.linalg.norm(path_of(rig, ["DEF-hand.R"], range(10, 15)) - truth, axis=-1).max() < 0.01


def test_stopping_half_way_leaves_everything_as_it_was(rigify_file, field):
    from nrdf_blender.features.clean.clean import clean_action
    from nrdf_blender.features.clean.options import Options

    rig = open_rigify(rigify_file, "FK")
    animate(rig, DAMAGED[10:30])
    bpy.context.scene.frame_set(3)
    rig.pose.bones["head"].rotation_quaternion = (0.9, 0.1, 0, 0)
    before = keys(rig), channels(rig), len(bpy.data.actions)
    work = clean_action(bpy.context, rig, Options(frame_start=1, frame_end=20))
    assert any(share > 0.7 for share in work)
    work.close()
    assert (keys(rig), channels(rig), len(bpy.data.actions)) == before and bpy.context.scene.frame_current == 3


def test_what_cannot_be_cleaned_is_named(mannequin):
    with pytest.raises(RuntimeError, match="has no action with keys on its body"):
        bpy.ops.nrdf.clean_mocap()
    with pytest.raises(RuntimeError, match="shows no cleaned action"):
        bpy.ops.nrdf.compare_clean()
    animate(mannequin, DAMAGED)
    with pytest.raises(RuntimeError, match="no keys from frame 100 to 200"):
        bpy.ops.nrdf.clean_mocap(frame_start=100, frame_end=200)
    push_down(mannequin)
    mannequin.animation_data.nla_tracks[0].strips[0].blend_type = "ADD"
    with pytest.raises(RuntimeError, match="Assign the action of its NLA strip"):
        bpy.ops.nrdf.clean_mocap()
