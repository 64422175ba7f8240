"""The learned posture, the whole body, balance and the look. The mannequin faces -Y, with its left along +X."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix, Vector

from animating import path_of
from helpers import changed, channels, flexion, open_rigify, points, reports, turn
from meshes import Body, add_obstacle, add_target, distance, drag, drag_to, lowest
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.masses import centre_of_mass
from walking import walker

X, Y, Z = np.eye(3)
ARM = {"left_shoulder", "left_elbow", "left_wrist"}
TOES = ("left_foot", "right_foot")
ON_THE_FLOOR, FAR_AHEAD, KICK = (0.15, -0.35, 0.2), (0.2, -1.6, 1.3), (0.1, -0.65, 0.75)


def reach(armature, bone, *waypoints):
    target = add_target(armature, bone)
    drag_to(target, *waypoints)
    bpy.ops.nrdf.reach()
    return target


def weight(armature):
    return centre_of_mass(points(armature, HUMAN.names))


def test_a_near_target_moves_the_arm_alone(mannequin):
    before = channels(mannequin)
    reach(mannequin, "left_wrist", (0.35, -0.3, 1.2))
    assert changed(before, mannequin) == ARM
    shoulder, elbow, wrist = points(mannequin, ["left_shoulder", "left_elbow", "left_wrist"])
    assert elbow[2] < (shoulder[2] + wrist[2]) / 2 - 0.04


def test_a_raised_hand_lifts_its_collarbone(mannequin):
    height = points(mannequin, ["left_shoulder"])[0, 2]
    reach(mannequin, "left_wrist", (0.3, -0.1, 1.88))
    assert points(mannequin, ["left_shoulder"])[0, 2] > height + 0.015


def test_a_hand_goes_to_the_floor_on_bent_knees_and_the_body_stands_up_again(mannequin):
    toes, head, body = points(mannequin, TOES), points(mannequin, ["head"]), Body(mannequin)
    target = add_target(mannequin, "left_wrist")
    for _ in drag(target, ON_THE_FLOOR):
        assert not body.intersects() and np.abs(points(mannequin, TOES) - toes).max() < 0.005
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "left_wrist", target) < 0.01 and flexion(mannequin) > 35
    assert toes[0, 1] - 0.03 < weight(mannequin)[1] < 0.06 and points(mannequin, ["right_wrist"])[0, 2] < 0.7
    drag_to(target, (0.35, -0.3, 1.2))
    bpy.ops.nrdf.reach()
    np.testing.assert_allclose(points(mannequin, ["head"]), head, atol=0.01)


def test_heels_lift_for_a_high_shelf(mannequin):
    ankles, toes = points(mannequin, ["left_ankle"]), points(mannequin, TOES)
    reach(mannequin, "left_wrist", (0.15, -0.1, 2.4))
    assert points(mannequin, ["left_ankle"])[0, 2] > ankles[0, 2] + 0.015
    np.testing.assert_allclose(points(mannequin, TOES), toes, atol=0.003)


def test_what_was_posed_by_hand_is_kept(mannequin):
    turn(mannequin, "head", Z, 35)
    turn(mannequin, "right_elbow", Z, 70)
    turn(mannequin, "right_shoulder", Y, -40)
    posed = {
        name: mannequin.pose.bones[name].matrix_basis.copy() for name in ("head", "right_shoulder", "right_elbow")
    }
    reach(mannequin, "left_wrist", (0.3, -0.35, 0.5))
    for name, basis in posed.items():
        np.testing.assert_allclose(mannequin.pose.bones[name].matrix_basis, basis, atol=0.02)


@pytest.mark.parametrize("bone", ["left_wrist", "left_ankle", "pelvis", "head"])
@pytest.mark.parametrize("direction", [X, -Y, -Z])
def test_a_small_drag_is_a_small_change(mannequin, bone, direction):
    for name, axis, degrees in (("left_shoulder", X, -50), ("left_elbow", Z, -70), ("spine2", Z, 15)):
        turn(mannequin, name, axis, degrees)
    for side in ("left", "right"):
        for joint, degrees in (("hip", -25), ("knee", 45), ("ankle", -20)):
            turn(mannequin, f"{side}_{joint}", X, degrees)
    before = points(mannequin, HUMAN.names)
    reach(mannequin, bone, points(mannequin, [bone])[0] + 0.01 * direction)
    moved = np.linalg.norm(points(mannequin, HUMAN.names) - before, axis=1)
    assert moved[HUMAN.index(bone)] == pytest.approx(0.01, abs=0.003) and moved.max() < 0.03


def test_the_elbow_forgets_the_way_that_the_hand_came(mannequin):
    elbows = []
    for index, way in enumerate([(0.3, -0.2, 1.8), (0.45, 0.15, 1.05)]):
        reach(mannequin, "left_wrist", way, (0.3, -0.3, 1.25 + 0.001 * index))
        elbows.append(points(mannequin, ["left_elbow"]))
    assert np.linalg.norm(elbows[1] - elbows[0]) < 0.005


@pytest.mark.parametrize("balance", [True, False])
def test_a_kick_is_over_the_standing_foot(mannequin, balance):
    mannequin.nrdf.balance = balance
    target = reach(mannequin, "left_ankle", KICK)
    assert distance(mannequin, "left_ankle", target) < 0.01
    if balance:
        heel, toes = points(mannequin, ["right_ankle", "right_foot"])[:, 0]
        assert toes - 0.025 < weight(mannequin)[0] < heel + 0.025


def reach_far(armature):
    reach(armature, "left_wrist", FAR_AHEAD)
    return points(armature, TOES)[0, 1] - weight(armature)[1]  # how far it is past the toes


def test_a_target_out_of_reach_gives_a_balanced_pose_and_the_distance(mannequin, capfd):
    assert reach_far(mannequin) < 0.025 and points(mannequin, ["left_wrist"])[0, 1] < -0.75
    assert "Short of the target: left_wrist by" in reports(capfd)


def test_without_balance_the_body_leans_past_its_toes(mannequin):
    mannequin.nrdf.balance = False
    assert reach_far(mannequin) > 0.04


def test_balance_does_nothing_to_a_body_in_the_air(mannequin):
    pelvis = mannequin.pose.bones["pelvis"]
    pelvis.location = pelvis.bone.matrix_local.to_3x3().inverted() @ Vector((0, 0, 0.4))
    assert reach_far(mannequin) > 0.04


def test_a_hand_on_a_table_takes_weight(mannequin):
    add_obstacle(mannequin, (-0.3, -0.7, 0.78), (0.25, 0.3, 0.02))
    reach(mannequin, "right_wrist", (-0.3, -0.3, 1.1), (-0.25, -0.6, 0.87))
    assert reach_far(mannequin) > 0.04


def test_a_seated_body_stays_on_its_seat(mannequin):
    seat = reach(mannequin, "pelvis", (0, 0.42, 0.55))
    bpy.data.objects.remove(seat)
    pelvis = points(mannequin, ["pelvis"])
    target = reach(mannequin, "left_wrist", (0.3, -0.2, 0.25))
    assert distance(mannequin, "left_wrist", target) < 0.01
    np.testing.assert_allclose(points(mannequin, ["pelvis"]), pelvis, atol=0.005)


def test_a_foot_dragged_back_along_the_floor_stays_out_of_it(mannequin):
    reach(mannequin, "left_ankle", (0.1, 0.5, 0.17))
    assert lowest(mannequin) > -0.02


def facing_error(armature, target):
    head = armature.pose.bones["head"]
    turned = head.matrix.to_3x3() @ head.bone.matrix_local.to_3x3().inverted()
    return np.degrees((turned @ Vector(-Y)).angle(target.location - head.head - turned @ Vector(0.08 * Z)))


@pytest.mark.parametrize(
    "place, joining", [((0.3, -1, 1.5), {"neck", "head"}), ((0.9, 0.6, 1.6), {"neck", "head", "spine2", "pelvis"})]
)
def test_a_look_is_shared_as_it_goes_further_round(mannequin, place, joining):
    before, toes = channels(mannequin), points(mannequin, TOES)
    target = add_target(mannequin, "@look_at")
    assert facing_error(mannequin, target) < 0.5
    drag_to(target, (place[0], -0.7, 1.6), place)
    bpy.ops.nrdf.reach()
    assert facing_error(mannequin, target) < 2
    assert changed(before, mannequin) & {"neck", "head", "spine2", "pelvis"} == joining
    np.testing.assert_allclose(points(mannequin, TOES), toes, atol=0.003)


def test_a_look_that_a_neck_cannot_make_is_reported(mannequin, capfd):
    mannequin.nrdf.body_share = 0
    for name in ("spine1", "spine2", "spine3"):
        mannequin.pose.bones[name].lock_rotation = (True,) * 3
    reach(mannequin, "@look_at", (1, 0, 1.6), (0.2, 1, 1.6))
    assert "Short of the target: the look by" in reports(capfd)


def test_a_look_is_baked_and_kept_by_suggest(mannequin, blender):
    target = add_target(mannequin, "@look_at")
    mannequin.nrdf.live = False
    for frame, x in ((1, -0.6), (6, 0.6)):
        target.location = (x, -1, 1.4)
        target.keyframe_insert("location", frame=frame)
    bpy.ops.nrdf.bake_targets(frame_start=1, frame_end=6)
    for frame in (1, 3, 6):
        blender.scene.frame_set(frame)
        assert facing_error(mannequin, target) < 2
    add_target(mannequin, "left_wrist").location = (0.3, -0.4, 1.1)
    bpy.ops.nrdf.suggest_pose(count=1)
    assert facing_error(mannequin, target) < 3


def test_setting_body_switches_the_whole_body_off_until_it_is_chosen_again(mannequin):
    assert mannequin.nrdf.whole_body
    at_rest = flexion(mannequin)
    mannequin.nrdf.body_share = 0.5
    assert not mannequin.nrdf.whole_body
    target = reach(mannequin, "left_wrist", ON_THE_FLOOR)
    assert distance(mannequin, "left_wrist", target) > 0.2 and flexion(mannequin) == pytest.approx(
        at_rest, abs=0.1
    )
    mannequin.nrdf.whole_body = True
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "left_wrist", target) < 0.01


@pytest.mark.parametrize("limbs", ["FK", "IK with poles"])
def test_rigify_picks_up_from_the_floor(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    toes = points(rig, ["DEF-toe.L", "DEF-toe.R"])
    target = reach(rig, "@left_wrist", (0.2, -0.4, 0.25))
    assert distance(rig, "DEF-hand.L", target) < 0.015
    np.testing.assert_allclose(points(rig, ["DEF-toe.L", "DEF-toe.R"]), toes, atol=0.01)


@pytest.mark.parametrize("lock", ["lock_rotation", "lock_location"])
def test_a_locked_pelvis_leaves_the_feet_where_they_are(mannequin, lock, capfd):
    setattr(mannequin.pose.bones["pelvis"], lock, (True, False, True))
    toes = points(mannequin, TOES)
    reach(mannequin, "left_wrist", ON_THE_FLOOR)
    np.testing.assert_allclose(points(mannequin, TOES), toes, atol=1e-4)
    assert "Short of the target" in reports(capfd)


@pytest.mark.parametrize("bone, axis", [("pelvis", "Z"), ("pelvis", "X"), ("head", "Z"), ("left_wrist", "X")])
def test_a_target_that_is_only_turned_is_met(mannequin, bone, axis):
    target = add_target(mannequin, bone)
    target.nrdf.target_rotation = True
    target.rotation_euler.rotate(Matrix.Rotation(0.5, 3, axis))
    bpy.ops.nrdf.reach()
    turned = mannequin.pose.bones[bone].matrix.to_quaternion()
    assert np.degrees(turned.rotation_difference(target.matrix_world.to_quaternion()).angle) % 360 < 3


def test_a_rotation_that_cannot_be_met_is_reported(mannequin, capfd):
    target = add_target(mannequin, "head")
    target.nrdf.target_rotation = True
    target.rotation_euler.rotate(Matrix.Rotation(3, 3, "X"))
    bpy.ops.nrdf.reach()
    assert "°" in reports(capfd)


def test_a_reach_that_is_baked_over_a_walk_leaves_the_head_steady(mannequin, blender):
    frames = range(1, 46)
    source, _ = walker(1.5, stride=0.5)
    bpy.context.view_layer.objects.active = mannequin
    bpy.ops.nrdf.retarget(source=source.name)
    walking = path_of(mannequin, ["head", "pelvis"], frames)
    mannequin.nrdf.live = False
    target = add_target(mannequin, "right_wrist")
    for frame, hips in zip(frames, np.linspace(walking[0, 1], walking[-1, 1], len(frames)), strict=True):
        target.location = hips + np.array([-0.2, -0.65, 0.1])
        target.keyframe_insert("location", frame=frame)
    bpy.ops.nrdf.bake_targets(frame_start=frames[0], frame_end=frames[-1])

    def jolts(head):
        return np.linalg.norm(np.diff(head, 2, axis=0), axis=-1).mean()

    head = path_of(mannequin, ["head"], frames)[:, 0]
    assert np.linalg.norm(head - walking[:, 0], axis=-1).mean() > 0.03  # the trunk does help
    assert jolts(head) < 1.5 * jolts(walking[:, 0])
    assert distance(mannequin, "right_wrist", target) < 0.01


def test_feet_that_nearly_touch_do_not_keep_the_body_from_bending(mannequin):
    mesh = mannequin.children[0].data
    feet = [vertex for vertex in mesh.vertices if vertex.co.z < 0.08]
    inward = min(abs(vertex.co.x) for vertex in feet) - 0.0003
    for vertex in feet:
        vertex.co.x -= np.sign(vertex.co.x) * inward
    mesh.update()
    target = add_target(mannequin, "left_wrist")
    drag_to(target, (0.3, -0.4, 0.2))
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "left_wrist", target) < 0.01
