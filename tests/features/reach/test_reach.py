"""Targets on the mannequin, which faces -Y with its left along +X."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from animating import animate, path_of
from helpers import changed, channels, flexion, make_mixamo, open_rigify, points, reports, turn
from meshes import Body, add_obstacle, add_target, distance, drag, drag_to
from nrdf_blender.body.human import HUMAN
from nrdf_blender.features.reach import live
from nrdf_blender.scene import compat
from takes import performance

FRONT, BACK, CHEST = (0.1, -0.3, 1.15), (0.08, 0.25, 1.1), (0, 0, 1.3)
FEET = ("left_ankle", "right_ankle", "left_foot", "right_foot")


def settle():
    for _ in range(2000):
        if live.tick() is None:
            return
        yield
    raise AssertionError("the pose never settled")


def walk_safely(armature, moves, box=None):
    body, last = Body(armature), points(armature, HUMAN.names)
    for _ in moves:
        now = points(armature, HUMAN.names)
        assert not body.intersects() and not (box and body.intersects(obstacle=box))
        assert np.linalg.norm(now - last, axis=1).max() < 0.12
        last = now


def test_a_hand_dragged_through_the_belly_goes_round_it(mannequin):
    target, feet = add_target(mannequin, "left_wrist"), points(mannequin, FEET)
    walk_safely(mannequin, drag(target, (0.4, -0.3, 1.2), FRONT, (0, -0.25, 1.15), (0, 0.25, 1.1)))
    walk_safely(mannequin, settle())
    assert distance(mannequin, "left_wrist", target) < 0.01
    np.testing.assert_allclose(points(mannequin, FEET), feet, atol=1e-5)


def test_a_hand_pressed_on_the_chest_touches_it_and_the_body_stays(mannequin, capfd):
    target, head = add_target(mannequin, "left_wrist"), points(mannequin, ["head"])
    drag_to(target, (0.3, -0.35, 1.3), (0.1, -0.35, 1.3), CHEST)
    bpy.ops.nrdf.reach()
    body = Body(mannequin)
    assert not body.intersects() and body.gap() < 0.01 and "Short of the target: left_wrist by" in reports(capfd)
    assert np.linalg.norm(points(mannequin, ["head"]) - head) < 0.06


@pytest.mark.parametrize("cuts", [0, 20])
def test_a_hand_finds_its_way_round_a_shelf(mannequin, cuts):
    box, target = (
        add_obstacle(mannequin, (0.15, -0.5, 1.25), (0.3, 0.2, 0.015), cuts),
        add_target(mannequin, "left_wrist"),
    )
    walk_safely(mannequin, drag(target, (0.5, 0, 1.05), (0.2, -0.33, 1.1), (0.2, -0.42, 1.45)), box)
    assert distance(mannequin, "left_wrist", target) > 0.1
    walk_safely(mannequin, settle(), box)
    assert distance(mannequin, "left_wrist", target) < 0.01


def test_an_obstacle_that_is_moved_or_edited_pushes_the_arm(mannequin):
    box, target = add_obstacle(mannequin, (0.65, 0, 1.0), (0.15, 0.15, 0.15)), add_target(mannequin, "left_wrist")
    body = Body(mannequin)
    for _ in drag(box, (0.65, 0, 1.35)):
        assert not body.intersects(obstacle=box)
    box.data.transform(Matrix.Translation((0, 0, 0.4)))
    box.data.update()
    for _ in drag(target, (0.66, 0, 1.4)):
        assert not body.intersects(obstacle=box)


def test_the_floor_stops_a_hand_and_planted_feet_stay_on_it(mannequin):
    mannequin.nrdf.use_floor, mannequin.nrdf.body_share, mannequin.nrdf.floor_height = True, 1, 0.01
    target, feet = add_target(mannequin, "left_wrist"), points(mannequin, FEET)
    for _ in drag(target, (0.4, -0.3, 1), (0.3, -0.3, -0.2)):
        assert np.linalg.norm(points(mannequin, FEET) - feet, axis=1).max() < 0.005
    assert 0.02 < points(mannequin, ["left_wrist"])[0, 2] < 0.45


@pytest.mark.parametrize(
    "share, joining", [(0, set()), (0.2, {"left_collar"}), (0.5, {"left_collar", "spine1", "spine2", "spine3"})]
)
def test_body_share_says_what_joins_in(mannequin, share, joining):
    mannequin.nrdf.body_share, before = share, channels(mannequin)
    drag_to(add_target(mannequin, "left_wrist"), (0.3, -0.9, 1.4))
    assert changed(before, mannequin) - {"left_shoulder", "left_elbow", "left_wrist"} == joining


def test_a_pelvis_target_squats_on_planted_feet(mannequin):
    target, feet = add_target(mannequin, "pelvis"), points(mannequin, FEET)
    for _ in drag(target, (0, 0.1, 0.7), (0, 0.1, 1.3), (0, 0.1, 0.7)):
        heels, toes = (points(mannequin, FEET) - feet).reshape(2, 2, 3)
        assert np.abs(toes).max() < 0.005 and heels[:, 2].min() > -0.005
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "pelvis", target) < 0.01 and flexion(mannequin) > 60


def test_several_targets_are_met_at_once_with_an_orientation(mannequin):
    moves = {
        "left_wrist": (-0.35, -0.3, -0.2),
        "right_elbow": (0.1, 0, -0.2),
        "left_ankle": (0, -0.2, 0.3),
        "head": (0, -0.08, -0.01),
    }
    mannequin.nrdf.live = False
    targets, before = {bone: add_target(mannequin, bone) for bone in moves}, channels(mannequin)
    for bone, target in targets.items():
        target.location = np.add(target.location, moves[bone])
    hand = targets["left_wrist"]
    hand.nrdf.target_rotation = True
    hand.rotation_euler.rotate(Matrix.Rotation(-1.4, 3, "Z"))
    bpy.context.view_layer.update()
    assert not changed(before, mannequin)
    bpy.ops.nrdf.reach()
    assert max(distance(mannequin, bone, target) for bone, target in targets.items()) < 0.01
    taken = mannequin.pose.bones["left_wrist"].matrix.to_quaternion()
    assert abs(taken.dot(hand.matrix_world.to_quaternion())) > np.cos(np.radians(1))


def test_the_heavier_of_two_targets_that_disagree_wins(mannequin):
    hand, elbow = add_target(mannequin, "left_wrist"), add_target(mannequin, "left_elbow")
    elbow.nrdf.target_weight = 0.1
    drag_to(hand, (0.25, -0.2, 1.0))
    bpy.ops.nrdf.reach()
    assert distance(mannequin, "left_wrist", hand) < 0.015 and distance(mannequin, "left_elbow", elbow) > 0.1


def test_a_scaled_rig_with_no_mesh_keeps_its_hand_out_of_a_default_body(blender):
    rig = make_mixamo()
    target, chest = add_target(rig, "mixamorig:LeftHand"), points(rig, ["mixamorig:Spine2"])[0]
    drag_to(target, chest + (0.2, -0.35, 0))
    assert distance(rig, "mixamorig:LeftHand", target) < 0.01
    drag_to(target, chest)
    assert distance(rig, "mixamorig:LeftHand", target) > 0.09


@pytest.mark.parametrize("limbs", ["FK", "IK with poles"])
def test_rigify_follows_through_its_controls(rigify_file, limbs):
    rig = open_rigify(rigify_file, limbs)
    target, before = add_target(rig, "hand_fk.L" if limbs == "FK" else "hand_ik.L"), channels(rig)
    drag_to(target, (0.3, -0.3, 1.3))
    assert distance(rig, "DEF-hand.L", target) < 0.01
    assert all(rig.pose.bones[name].custom_shape for name in changed(before, rig))


def test_a_mirrored_mesh_is_solid_on_both_sides(mannequin):
    import bmesh

    skin, shape = mannequin.children[0], bmesh.new()
    shape.from_mesh(skin.data)
    bmesh.ops.delete(shape, geom=[v for v in shape.verts if -0.17 < v.co.x < -1e-4 and 0.9 < v.co.z < 1.4])
    shape.to_mesh(skin.data)
    shape.free()
    skin.modifiers.new("Mirror", "MIRROR")
    skin.modifiers.move(1, 0)
    target = add_target(mannequin, "right_wrist")
    drag_to(target, (-0.35, -0.1, 1.15), (-0.05, 0, 1.15))
    assert distance(mannequin, "right_wrist", target) > 0.07


def keyed(armature):
    return {curve.group.name for curve in compat.fcurves(armature)}


def test_a_drag_is_keyed_with_auto_keying(mannequin, blender):
    blender.scene.tool_settings.use_keyframe_insert_auto, before = True, channels(mannequin)
    target = add_target(mannequin, "left_wrist")
    drag_to(target, (0.4, -0.3, 1.2))
    blender.scene.frame_set(5)
    assert keyed(mannequin) == changed(before, mannequin) and distance(mannequin, "left_wrist", target) < 0.01


def test_animated_targets_do_not_fight_playback_and_bake_to_keys(mannequin, blender):
    mannequin["mood"] = 1.0
    mannequin.keyframe_insert('["mood"]', group="props")
    original, target, before = (
        mannequin.animation_data.action,
        add_target(mannequin, "left_wrist"),
        channels(mannequin),
    )
    mannequin.nrdf.live = False
    for frame, place in (
        (1, (0.3, -0.35, 1.2)),
        (8, (0, -0.25, 1.15)),
        (24, (0, 0.25, 1.1)),
        (36, (0, 0.25, 1.1)),
    ):
        target.location = place
        target.keyframe_insert("location", frame=frame)
    blender.scene.frame_set(8)
    mannequin.nrdf.live = True
    blender.scene.frame_set(12)
    blender.view_layer.update()
    assert not changed(before, mannequin)
    bpy.ops.nrdf.bake_targets(frame_start=1, frame_end=36)
    assert (
        blender.scene.frame_current == 12
        and original.use_fake_user
        and mannequin.animation_data.action != original
    )
    assert {"props", "left_elbow"} <= keyed(mannequin) and "left_knee" not in keyed(mannequin)
    for frame in (1, 5, 36):
        blender.scene.frame_set(frame)
        assert distance(mannequin, "left_wrist", target) < 0.01
    blender.scene.frame_set(1)
    body, last = Body(mannequin), points(mannequin, HUMAN.names)
    for frame in range(2, 37):
        blender.scene.frame_set(frame)
        last, before = points(mannequin, HUMAN.names), last
        assert not body.intersects() and np.linalg.norm(last - before, axis=1).max() < 0.2, frame


def test_bad_requests_are_named(mannequin):
    with pytest.raises(RuntimeError, match="has no target"):
        bpy.ops.nrdf.reach()
    with pytest.raises(RuntimeError, match='"spine1" cannot have a target. Choose from left_wrist'):
        bpy.ops.nrdf.add_target(bone="spine1")
    target = add_target(mannequin, "left_wrist")
    with pytest.raises(RuntimeError, match="Frames 9 to 2 are no range"):
        bpy.ops.nrdf.bake_targets(frame_start=9, frame_end=2)
    before, target.location = channels(mannequin), (np.nan, 0, 0)
    with pytest.raises(RuntimeError, match="not a number"):
        bpy.ops.nrdf.reach()
    assert not changed(before, mannequin)


@pytest.mark.parametrize("fading", [False, True])
def test_baking_keeps_the_animation_that_the_targets_do_not_change(mannequin, blender, fading):
    animate(mannequin, performance(30)[0])
    frames, target = range(1, 31), add_target(mannequin, "left_wrist")
    before = path_of(mannequin, HUMAN.names, frames)
    mannequin.nrdf.live, place = False, before[:, HUMAN.index("left_wrist")] + (0, 0, 0.2 * fading)
    for frame, weight in zip(frames, np.interp(frames, (3, 10, 13, 20), (0, 1, 1, 0)), strict=True):
        target.location = place[frame - 1]
        target.keyframe_insert("location", frame=frame)
        if fading:
            target.nrdf.target_weight = weight
            target.keyframe_insert("nrdf.target_weight", frame=frame)
    bpy.ops.nrdf.bake_targets(frame_start=1, frame_end=30)
    moved = np.linalg.norm(path_of(mannequin, HUMAN.names, frames) - before, axis=-1)
    assert moved[[0, -1]].max() < 0.005 and np.abs(np.diff(moved, axis=0)).max() < 0.05
    assert moved.max() == pytest.approx(0.2 * fading, abs=0.005)


def test_an_instanced_collection_is_an_obstacle(mannequin, blender):
    box = add_obstacle(mannequin, (0, 0, 0), (0.1, 0.1, 0.1))
    blender.scene.collection.children.unlink(piece := mannequin.nrdf.obstacles)
    bpy.ops.object.collection_instance_add(collection=piece.name, location=(0.4, -0.3, 1.2))
    mannequin.nrdf.obstacles = bpy.data.collections.new("Stage")
    mannequin.nrdf.obstacles.objects.link(blender.object)
    target = add_target(mannequin, "left_wrist")
    drag_to(target, (0.4, -0.3, 1.2))
    assert distance(mannequin, "left_wrist", target) > 0.1 and box.name not in blender.scene.objects


def test_moving_a_far_obstacle_keeps_what_was_posed_by_hand(mannequin):
    box = add_obstacle(mannequin, (4, 0, 1), (0.1, 0.1, 0.1))
    add_target(mannequin, "left_wrist")
    turn(mannequin, "left_shoulder", (0, 1, 0), 40)
    before = channels(mannequin)
    drag_to(box, (4.1, 0, 1))
    assert not changed(before, mannequin)


def test_a_limb_that_starts_inside_something_leaves_it_gradually(mannequin):
    box = add_obstacle(mannequin, points(mannequin, ["left_wrist"])[0], (0.16, 0.16, 0.16))
    target = add_target(mannequin, "left_wrist")
    path = [points(mannequin, ["left_wrist"])[0]]
    path += [points(mannequin, ["left_wrist"])[0] for _ in drag(target, (0.45, -0.4, 1.35))]
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() < 0.11
    assert not Body(mannequin).intersects(obstacle=box)


def test_stopping_a_reach_changes_nothing(mannequin, field):
    from nrdf_blender.scene.character.character import Character
    from nrdf_blender.scene.posing.reach import solve_reach, tasks_of

    mannequin.nrdf.live = False
    add_target(mannequin, "left_wrist").location = (-0.2, 0.2, 1.1)
    before, character = channels(mannequin), Character(bpy.context, mannequin)
    work = solve_reach(character, field, tasks_of(character))
    assert len([share for share, _ in zip(work, range(10), strict=False)]) == 10
    work.close()
    assert channels(mannequin) == before
