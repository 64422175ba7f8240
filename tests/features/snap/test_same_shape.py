"""Faults that are a good shape on the wrong bones. The mannequin faces -Y, with its left along +X."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion, Vector

from helpers import add_twist_bones, changed, channels, flexion, open_rigify, points, reports, turn
from nrdf_blender.body.human import HUMAN

X, Y, Z = np.eye(3)


def snap(armature, **options):
    """How far each joint moves, in metres."""
    before = points(armature, HUMAN.names)
    bpy.ops.nrdf.snap_pose(**options)
    return dict(zip(HUMAN.names, np.linalg.norm(points(armature, HUMAN.names) - before, axis=1), strict=True))


def degrees_of(armature, name):
    angle = np.degrees(armature.pose.bones[name].matrix_basis.to_quaternion().angle)
    return min(angle, 360 - angle)


def assert_is_final(armature, capfd):
    before = channels(armature)
    reports(capfd)
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, armature) and "nothing changed" in reports(capfd)


def bone_direction(armature, start, end):
    return Vector(np.diff(points(armature, [start, end]), axis=0)[0]).normalized()


def test_an_arm_raised_past_its_collarbone_stays_up(mannequin, capfd):
    turn(mannequin, "left_shoulder", Y, -115)
    moved = snap(mannequin)
    assert moved["left_wrist"] < 0.1 and degrees_of(mannequin, "left_collar") > 5
    assert_is_final(mannequin, capfd)


@pytest.mark.parametrize("axis, degrees", [(X, 75), (Y, 60), (X, -65)])
def test_a_bend_at_one_joint_is_spread_over_feet_that_stay(mannequin, axis, degrees, capfd):
    turn(mannequin, "spine1", axis, degrees)
    moved = snap(mannequin)
    assert degrees_of(mannequin, "spine1") < 40 and degrees_of(mannequin, "spine3") > 8
    assert moved["head"] < 0.06 and max(moved["left_ankle"], moved["right_foot"]) < 0.005
    assert_is_final(mannequin, capfd)


def test_a_twist_that_the_next_bone_undoes_moves_nothing(mannequin, capfd):
    turn(mannequin, "left_elbow", Z, -60)
    arm = mannequin.pose.bones["left_shoulder"].matrix.copy()
    turn(mannequin, "left_collar", bone_direction(mannequin, "left_collar", "left_shoulder"), 165)
    mannequin.pose.bones["left_shoulder"].matrix = arm
    assert max(snap(mannequin).values()) < 0.03 and degrees_of(mannequin, "left_collar") < 55
    assert_is_final(mannequin, capfd)


def test_a_forearm_swung_sideways_turns_the_upper_arm(mannequin, capfd):
    turn(mannequin, "left_elbow", Z, -45)
    turn(mannequin, "left_elbow", np.cross(bone_direction(mannequin, "left_elbow", "left_wrist"), Z), 45)
    assert max(snap(mannequin).values()) < 0.01 and degrees_of(mannequin, "left_shoulder") > 30
    assert_is_final(mannequin, capfd)


def test_a_wrist_bent_far_back_is_found(mannequin):
    turn(mannequin, "left_wrist", Y, -100)
    assert max(snap(mannequin).values()) < 0.04 and 60 < degrees_of(mannequin, "left_wrist") < 97


def test_a_backward_knee_is_not_explained_by_half_a_turn_of_the_thigh(mannequin):
    turn(mannequin, "left_knee", X, -60)
    snap(mannequin)
    assert flexion(mannequin) > 0 and degrees_of(mannequin, "left_hip") == 0


def test_only_the_selected_bones_share_a_fault(mannequin):
    from nrdf_blender.scene import compat

    turn(mannequin, "spine1", X, 80)
    for bone in mannequin.pose.bones:
        compat.select(bone, bone.name in ("spine1", "spine2"))
    before = channels(mannequin)
    snap(mannequin, only_selected=True)
    assert changed(before, mannequin) == {"spine1", "spine2"}


def test_strength_above_one_keeps_a_bow(mannequin):
    for name in ("spine1", "spine2", "spine3"):
        turn(mannequin, name, X, 28)
    before = channels(mannequin)
    moved = snap(mannequin, strength=2)
    assert changed(before, mannequin) and max(moved["head"], moved["left_wrist"], moved["left_ankle"]) < 0.03


def test_a_leg_turned_with_its_twist_bone_is_sound(mannequin, capfd):
    add_twist_bones(mannequin)
    turn(mannequin, "left_knee", X, 90)
    mannequin.pose.bones["left_hip_twist"].rotation_quaternion = Quaternion(Y, np.radians(45))
    assert_is_final(mannequin, capfd)


@pytest.mark.parametrize("locked", [False, True])
def test_a_flipped_twist_bone_is_turned_back_and_its_bend_bone_is_not(mannequin, locked, capfd):
    add_twist_bones(mannequin)
    bones = mannequin.pose.bones
    bones["left_hip_twist"].rotation_quaternion = Quaternion(Y, np.radians(175))
    bones["left_hip_twist"].lock_rotation = (locked, False, locked)
    snap(mannequin)
    assert degrees_of(mannequin, "left_hip_twist") < 30 and degrees_of(mannequin, "left_hip") < 20
    assert_is_final(mannequin, capfd)


def add_leg_ik(armature, owner, chain_count):
    """With a target at the tail of `owner`, and a pole before the knee."""
    bpy.ops.object.mode_set(mode="EDIT")
    bones = armature.data.edit_bones
    bones["left_knee"].head.y -= 0.02
    bones["left_hip"].tail = bones["left_knee"].head
    for name, head in (("target", bones[owner].tail), ("pole", bones["left_knee"].head + Vector((0, -0.5, 0)))):
        bone = bones.new(name)
        bone.head, bone.tail, bone.use_deform = head, head + Vector((0, 0.1, 0)), False
    bpy.ops.object.mode_set(mode="OBJECT")
    ik = armature.pose.bones[owner].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = armature, "target", chain_count
    ik.pole_target, ik.pole_subtarget = armature, "pole"

    def knee_ahead(angle):
        ik.pole_angle = angle
        return -points(armature, ["left_knee"])[0, 1]

    ik.pole_angle = max(np.radians([-90, 0, 90, 180]), key=knee_ahead)


@pytest.mark.parametrize("owner, chain_count", [("left_knee", 2), ("left_ankle", 3)], ids=["ankle", "toe"])
@pytest.mark.parametrize("pole", [(0, 1, 0), (0.9, 0.6, 0), (-0.9, 0.7, 0.2)])
def test_a_second_snap_changes_nothing_on_an_ik_leg(mannequin, owner, chain_count, pole):
    add_leg_ik(mannequin, owner, chain_count)
    for name, shift in (("target", (0, -0.1, 0.25)), ("pole", pole)):
        bone = mannequin.pose.bones[name]
        bone.location = bone.bone.matrix_local.to_3x3().inverted() @ Vector(shift)
    knee_moves = snap(mannequin)["left_knee"]
    is_sound = chain_count == 2 and pole[0] > 0  # the knee points outward, as in a plié
    assert knee_moves == 0 if is_sound else knee_moves > 0.03
    assert max(snap(mannequin).values()) < 1e-5


@pytest.mark.parametrize("limbs", ["FK", "IK"])
def test_rigify_spreads_a_kinked_spine_and_then_stays(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    turn(rig, "spine_fk.002", X, 85)
    watched = ["DEF-spine.006", "DEF-foot.L", "DEF-foot.R"]
    before, start = points(rig, watched), channels(rig)
    bpy.ops.nrdf.snap_pose()
    moved = np.linalg.norm(points(rig, watched) - before, axis=1)
    assert changed(start, rig) and moved[0] < 0.12 and moved[1:].max() < 0.01
    start = channels(rig)
    bpy.ops.nrdf.snap_pose()
    assert not changed(start, rig)
