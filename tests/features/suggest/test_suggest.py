import itertools

import bpy
import numpy as np
import pytest

from helpers import changed, channels, flexion, open_rigify, points, reports, turn
from meshes import Body, add_obstacle, add_target, distance, lowest
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.masses import centre_of_mass
from nrdf_blender.features.snap import readout
from nrdf_blender.scene import compat
from nrdf_blender.scene.posing import gallery


def pin(armature, **places):
    armature.nrdf.live, targets = False, {}
    for bone, place in places.items():
        targets[bone] = add_target(armature, f"@{bone}")
        targets[bone].location = place
    return targets


def alternatives(armature):
    for index in range(len(gallery.entries(armature))):
        bpy.ops.nrdf.apply_gallery_pose(index=index)
        yield points(armature, HUMAN.names)


def test_eight_different_poses_meet_the_targets_on_the_floor_and_clear(mannequin):
    targets, body, seen = (
        pin(mannequin, left_wrist=(0.3, -0.4, 0.6), right_ankle=(-0.15, 0, 0.09)),
        Body(mannequin),
        [],
    )
    bpy.ops.nrdf.suggest_pose()
    for joints in alternatives(mannequin):
        assert max(distance(mannequin, bone, target) for bone, target in targets.items()) < 0.01
        assert not body.intersects("left") and not body.intersects("right") and abs(lowest(mannequin)) < 0.04
        assert not readout.judge(bpy.context, mannequin).faults
        assert all(np.linalg.norm(joints - other, axis=1).mean() > 0.025 for other in seen)
        seen.append(joints)
    assert len(seen) == 8


def test_a_seed_repeats_and_the_free_hand_varies(mannequin):
    pin(mannequin, left_wrist=(0.3, -0.4, 1.3))
    hands, rest = [], [bone.matrix_basis.copy() for bone in mannequin.pose.bones]
    for seed in (*range(6), 0):
        for bone, basis in zip(mannequin.pose.bones, rest, strict=True):
            bone.matrix_basis = basis
        bpy.ops.nrdf.suggest_pose(seed=seed, count=1)
        hands.append(points(mannequin, ["right_wrist"])[0])
    assert hands.pop() == pytest.approx(hands[0], abs=1e-4)
    assert np.linalg.norm(hands - np.mean(hands, 0), axis=1).mean() > 0.08


def test_with_no_target_it_stands_where_it_stood(mannequin):
    mannequin.location, before = (3, 2, 1), channels(mannequin)
    bpy.ops.nrdf.suggest_pose(seed=1)
    assert len(changed(before, mannequin)) > 15 and lowest(mannequin) == pytest.approx(1, abs=0.02)
    assert points(mannequin, ["left_hip", "right_hip"]).mean(0)[:2] == pytest.approx((3, 2), abs=0.1)


def test_suggestions_keep_out_of_obstacles(mannequin):
    shelf, body = add_obstacle(mannequin, (0, -0.6, 1.0), (0.8, 0.3, 0.03)), Body(mannequin)
    target = pin(mannequin, left_wrist=(0.2, -0.45, 1.15))["left_wrist"]
    bpy.ops.nrdf.suggest_pose()
    for _ in alternatives(mannequin):
        assert not body.intersects("left", shelf) and not body.intersects("right", shelf)
        assert distance(mannequin, "left_wrist", target) < 0.01


def test_targets_that_contradict_give_the_distances_left(mannequin, capfd):
    targets = pin(mannequin, left_wrist=(1.5, 0, 1.3), right_wrist=(-1.5, 0, 1.3))
    bpy.ops.nrdf.suggest_pose(count=2)
    assert "Short of the target: left_wrist by" in reports(capfd)
    assert sum(distance(mannequin, bone, target) for bone, target in targets.items()) < 1.7


def test_a_control_rig_meets_its_target(blender, rigify_file):
    rig = open_rigify(rigify_file, "IK")
    target = pin(rig, right_wrist=(-0.3, -0.5, 0.9))["right_wrist"]
    bpy.ops.nrdf.suggest_pose(count=1)
    assert distance(rig, "DEF-hand.R", target) < 0.012


def select(armature, *names):
    for bone in armature.pose.bones:
        compat.select(bone, bone.name in names)


def test_complete_fills_in_the_selected_bones_alone(mannequin):
    select(mannequin, *(arm := ("left_shoulder", "left_elbow", "left_wrist")))
    before = channels(mannequin)
    bpy.ops.nrdf.complete_pose()
    assert changed(before, mannequin) == set(arm)
    assert np.ptp([joints[HUMAN.index("left_wrist")] for joints in alternatives(mannequin)], axis=0).max() > 0.15


def test_complete_keeps_a_foot_that_is_not_selected(mannequin):
    turn(mannequin, "left_knee", (1, 0, 0), -50)
    turn(mannequin, "left_ankle", (1, 0, 0), 50)
    select(mannequin, "left_hip", "left_knee")
    foot = points(mannequin, ["left_ankle", "left_foot"])
    bpy.ops.nrdf.complete_pose(count=1)
    assert flexion(mannequin) > 20 and points(mannequin, ["left_ankle", "left_foot"]) == pytest.approx(
        foot, abs=0.015
    )
    select(mannequin)
    with pytest.raises(RuntimeError, match="None of the body's bones is selected"):
        bpy.ops.nrdf.complete_pose()


def test_the_read_out_says_how_common_a_pose_is(mannequin, capfd):
    bpy.ops.nrdf.suggest_pose(count=1)
    usual = readout.judge(bpy.context, mannequin).percentile
    turn(mannequin, "left_hip", (1, 0, 0), -70)
    turn(mannequin, "spine3", (0, 1, 0), 25)
    assert 20 < usual <= 100 and readout.judge(bpy.context, mannequin).percentile < usual - 10
    bpy.ops.nrdf.check_pose()
    assert "% of mocap" in reports(capfd)


def test_completing_the_pelvis_leaves_the_feet(mannequin):
    bpy.ops.nrdf.generate_pose(seed=3)
    select(mannequin, "pelvis")
    feet = points(mannequin, ["left_foot", "right_foot"])
    bpy.ops.nrdf.complete_pose(count=1)
    assert points(mannequin, ["left_foot", "right_foot"]) == pytest.approx(feet, abs=0.015)


@pytest.mark.parametrize("place", [(0.15, -0.35, 0.2), (-0.25, -0.5, 1.0)], ids=["floor", "door handle"])
def test_a_standing_character_stays_on_its_feet_in_eight_different_ways(mannequin, place):
    mannequin.nrdf.live = False
    target = add_target(mannequin, "left_wrist" if place[0] > 0 else "right_wrist")
    target.location = place
    bpy.ops.nrdf.suggest_pose(seed=1)
    poses = []
    for index in range(8):
        bpy.ops.nrdf.apply_gallery_pose(index=index)
        assert distance(mannequin, target.nrdf.target_joint, target) < 0.01
        poses.append(points(mannequin, HUMAN.names))
        feet = points(mannequin, ["left_ankle", "right_ankle", "left_foot", "right_foot"])
        assert feet[:, 2].min() < 0.06 and np.linalg.norm(feet.mean(0)[:2]) < 0.45
        centre = centre_of_mass(poses[-1])[:2]
        assert (feet[:, :2].min(0) - 0.04 < centre).all() and (centre < feet[:, :2].max(0) + 0.04).all()
    assert min(np.linalg.norm(a - b, axis=1).mean() for a, b in itertools.combinations(poses, 2)) > 0.06
