"""Snap takes limbs out of the body, by the least change."""

import bpy
import numpy as np
import pytest

from helpers import changed, channels, points, reports
from meshes import Body, add_obstacle
from nrdf_blender.scene.character.character import Character
from poses import pose_from

ARM = {"left_shoulder", "left_elbow", "left_wrist"}
SHALLOW = pose_from(left_shoulder=(0, 0, -94))
DEEP = pose_from(left_shoulder=(69, -50, -59), left_elbow=(0, -90, 0))


def take(armature, pose):
    Character(bpy.context, armature).write(pose)
    return channels(armature), points(armature, ["left_elbow", "left_wrist"])


@pytest.mark.parametrize("pose, most", [(SHALLOW, 0.07), (DEEP, 0.3)])
def test_an_arm_comes_out_to_contact_and_stays_there(mannequin, pose, most):
    (before, was), body = take(mannequin, pose), Body(mannequin)
    assert body.intersects()
    bpy.ops.nrdf.snap_pose(remove_intersections=False)
    assert not changed(before, mannequin)
    bpy.ops.nrdf.snap_pose()
    assert not body.intersects() and body.gap() < 0.01 and changed(before, mannequin) <= ARM
    assert np.linalg.norm(points(mannequin, ["left_elbow", "left_wrist"]) - was, axis=1).max() < most
    before = channels(mannequin)
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, mannequin)


@pytest.mark.parametrize("pose, moves", [(SHALLOW, False), (DEEP, True)])
def test_with_no_mesh_only_a_deep_overlap_counts(mannequin, pose, moves):
    bpy.data.objects.remove(mannequin.children[0])
    before, _ = take(mannequin, pose)
    bpy.ops.nrdf.snap_pose()
    assert bool(changed(before, mannequin)) == moves


def test_a_hand_comes_out_of_a_table_and_feet_stay_in_the_floor(mannequin):
    box, before = add_obstacle(mannequin, (0.8, 0, 1.34), (0.2, 0.2, 0.1)), channels(mannequin)
    mannequin.nrdf.use_floor, mannequin.nrdf.floor_height, body = True, 0.03, Body(mannequin)
    assert body.intersects(obstacle=box)
    bpy.ops.nrdf.snap_pose()
    assert not body.intersects(obstacle=box) and changed(before, mannequin) <= ARM


def test_a_locked_arm_is_named(mannequin, capfd):
    before, _ = take(mannequin, DEEP)
    mannequin.pose.bones["left_shoulder"].lock_rotation = (True,) * 3
    bpy.ops.nrdf.snap_pose()
    assert not changed(before, mannequin) and "still pass through something: left_elbow" in reports(capfd)


@pytest.mark.parametrize("with_mesh", [True, False])
def test_an_upper_arm_comes_out_of_a_shelf(mannequin, with_mesh):
    box, skin = add_obstacle(mannequin, (0.38, 0.05, 1.37), (0.03, 0.2, 0.08)), mannequin.children[0]
    body = Body(mannequin)
    assert body.intersects(obstacle=box)
    skin.modifiers[0].object = mannequin if with_mesh else None
    bpy.ops.nrdf.snap_pose()
    skin.modifiers[0].object = mannequin
    assert not body.intersects(obstacle=box)
