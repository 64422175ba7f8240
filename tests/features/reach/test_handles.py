import bpy
import numpy as np
import pytest
from mathutils import Matrix

from animating import animate
from helpers import make_mixamo, points, turn
from nrdf_blender.body.human import HUMAN
from nrdf_blender.features.reach.balance import balance_of
from nrdf_blender.scene.targets import HANDLES, is_free, targets_of
from poses import walking

nrdf = bpy.ops.nrdf


def handles_of(armature):
    bpy.context.view_layer.update()
    return {target.nrdf.target_joint: target for target in targets_of(bpy.context.scene, armature)}


def off_joints(armature):
    handles = handles_of(armature)
    bpy.context.view_layer.update()
    return {
        joint
        for joint, own in handles.items()
        if np.abs(points(armature, [joint])[0] - own.matrix_world.translation).max() > 1e-4
    }


def test_they_come_and_go_in_pose_mode(mannequin):
    bpy.ops.object.mode_set(mode="POSE")
    nrdf.add_handles()
    assert set(handles_of(mannequin)) == set(HANDLES) and bpy.context.mode == "POSE"
    with pytest.raises(RuntimeError, match="has its handles already"):
        nrdf.add_handles()
    handles_of(mannequin)["head"].keyframe_insert("location")
    nrdf.remove_handles()
    assert set(handles_of(mannequin)) == {"head"} and bpy.context.mode == "POSE"


def test_free_ones_follow_scrubbing_tools_posing_and_the_object(mannequin):
    animate(mannequin, np.array([walking(0.4 * frame) for frame in range(8)]))
    nrdf.add_handles()
    changes = (
        lambda: bpy.context.scene.frame_set(6),
        lambda: nrdf.generate_pose(seed=3),
        lambda: turn(mannequin, "spine1", (1, 0, 0), 30),
        lambda: setattr(mannequin, "location", (3, 1, 0)),
    )
    for change in changes:
        change()
        pose = points(mannequin, HUMAN.names)
        assert off_joints(mannequin) == set()
        assert np.array_equal(points(mannequin, HUMAN.names), pose)


def test_pinned_keyed_parented_and_scripted_ones_stay(mannequin):
    nrdf.add_handles()
    handles = handles_of(mannequin)
    nrdf.pin_handle(target=handles["left_wrist"].name)
    handles["right_wrist"].keyframe_insert("location")
    handles["head"].parent = bpy.data.objects.new("Prop", None)
    nrdf.add_target(bone="left_knee")
    nrdf.generate_pose(seed=3)
    assert off_joints(mannequin) == {"left_wrist", "right_wrist", "head", "left_knee"}
    nrdf.pin_handle(target=handles["left_wrist"].name)
    assert is_free(handles["left_wrist"]) and "left_wrist" not in off_joints(mannequin)


@pytest.mark.parametrize("live", [True, False])
def test_a_nudge_after_a_new_pose_is_a_nudge(mannequin, live):
    mannequin.nrdf.live = live
    nrdf.add_handles()
    nrdf.generate_pose(seed=5)
    before = points(mannequin, HUMAN.names)
    handles_of(mannequin)["right_wrist"].location.z += 0.01
    bpy.context.view_layer.update()
    nrdf.reach()
    moved = points(mannequin, HUMAN.names) - before
    assert moved[HUMAN.index("right_wrist"), 2] == pytest.approx(0.01, abs=0.002) and np.abs(moved).max() < 0.04


def test_turning_one_turns_its_bone(blender):
    rig = make_mixamo(drop=40)
    nrdf.add_handles()
    bone = rig.pose.bones["mixamorig:LeftHand"]
    before = (rig.matrix_world @ bone.matrix).to_quaternion()
    handle = handles_of(rig)["left_wrist"]
    handle.matrix_world = handle.matrix_world @ Matrix.Rotation(0.4, 4, "X")
    bpy.context.view_layer.update()
    nrdf.reach()
    assert before.rotation_difference((rig.matrix_world @ bone.matrix).to_quaternion()).angle == pytest.approx(
        0.4, abs=0.03
    )


def test_a_pinned_hand_holds_while_the_hips_go_down(mannequin):
    nrdf.add_handles()
    handles = handles_of(mannequin)
    turn(mannequin, "left_elbow", (0, 0, 1), -70)
    handles["left_wrist"].nrdf.target_follows = False
    before = points(mannequin, ["left_wrist", "right_wrist", "left_ankle"])
    handles["pelvis"].location.z -= 0.15
    bpy.context.view_layer.update()
    nrdf.reach()
    moved = np.linalg.norm(points(mannequin, ["left_wrist", "right_wrist", "left_ankle"]) - before, axis=1)
    assert moved[0] < 0.01 and moved[1] > 0.08 and moved[2] < 0.01


def test_free_handles_are_not_baked(mannequin):
    nrdf.add_handles()
    with pytest.raises(RuntimeError, match="Every handle is free"):
        nrdf.bake_targets(frame_start=1, frame_end=3)


def test_the_balance_overlay_knows_a_fall(mannequin):
    assert balance_of(mannequin).is_supported
    turn(mannequin, "pelvis", (1, 0, 0), 25)
    assert not balance_of(mannequin).is_supported


def test_each_character_keeps_them_in_a_collection_of_its_own(mannequin):
    nrdf.add_handles()
    nrdf.add_mannequin()
    other = bpy.context.object
    nrdf.add_handles()
    for armature in (mannequin, other):
        assert set(bpy.data.collections[f"{armature.name} Handles"].objects) == set(handles_of(armature).values())
    nrdf.remove_handles()
    assert [own.name for own in bpy.data.collections if "Handles" in own.name] == [f"{mannequin.name} Handles"]
